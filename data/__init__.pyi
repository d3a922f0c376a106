from .reader import Table as Table
from .reader import read_csv as read_csv
from .writer import write_csv as write_csv
