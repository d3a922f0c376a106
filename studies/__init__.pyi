from .frame import Study as Study
from .frame import StudyResult as StudyResult
from .frame import tolerances as tolerances
from .frame.running import run_study as run_study
from .frame.running import study_names as study_names
from .plants import plant as plant
from .plants import plant_names as plant_names
