# The public names. `__init__.py` reads this list, and loads each name on first use.
from gtlib.checks import InputError as InputError
from gtlib.claims.evidence import trials_of as trials_of
from gtlib.claims.judgement import verdicts_on as verdicts_on
from gtlib.experiments.compute import Compute as Compute
from gtlib.experiments.metrics import paired as paired
from gtlib.experiments.metrics import summarise as summarise
from gtlib.experiments.sweeps import SWEEPS as SWEEPS
from gtlib.experiments.sweeps import cases_of as cases_of
from gtlib.experiments.sweeps import vary as vary
from gtlib.experiments.trials import run_trials as run_trials
from gtlib.lab.decoding import decode as decode
from gtlib.lab.pipeline import decode_files as decode_files
from gtlib.lab.planning.figure import plot_plan as plot_plan
from gtlib.lab.planning.planner import plan as plan
from gtlib.lab.plate import Mistake as Mistake
from gtlib.lab.plate import Plate as Plate
from gtlib.lab.reading.design_files import read_design as read_design
from gtlib.lab.reading.result_files import read_results as read_results
from gtlib.model.case import Case as Case
from gtlib.model.designs import make_design as make_design
from gtlib.model.simulation import simulate as simulate
from gtlib.notebook import Run as Run
from gtlib.report.curves import plot_sweep as plot_sweep
from gtlib.solver.lasso import ConvergenceWarning as ConvergenceWarning
from gtlib.solver.lasso import LassoFit as LassoFit
from gtlib.solver.lasso import robust_lasso as robust_lasso

__version__: str
HOMES: dict[str, str]
