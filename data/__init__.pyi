from ..common.units import Conversion as Conversion
from .csv_reader import Table as Table
from .csv_reader import read_csv as read_csv
from .csv_writer import write_csv as write_csv
