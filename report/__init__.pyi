from .figures import new_figure as new_figure
from .figures import save_figure as save_figure
from .overview.analyses import Report as Report
from .overview.analyses import Section as Section
from .overview.analyses import analyze as analyze
