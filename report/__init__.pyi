from .figures import new_figure as new_figure
from .overview.report import Report as Report
from .overview.report import Section as Section
from .overview.report import analyze as analyze
