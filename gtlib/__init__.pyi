# The public names. lazy_loader reads this list, and needs its imports to be relative.
from ._support.checks import InputError as InputError
from .benchmark.field import field as field
from .benchmark.search import breakdown as breakdown
from .benchmark.tuning import tuned_trials as tuned_trials
from .claims.evidence import trials_of as trials_of
from .claims.judgement import verdicts_on as verdicts_on
from .drawing.sweeps import plot_heatmap as plot_heatmap
from .drawing.sweeps import plot_sweep as plot_sweep
from .experiments.compute import Compute as Compute
from .experiments.own_methods import Answer as Answer
from .experiments.own_methods import Given as Given
from .experiments.own_methods import Method as Method
from .experiments.summaries import paired as paired
from .experiments.summaries import summarise as summarise
from .experiments.sweeps import SWEEPS as SWEEPS
from .experiments.sweeps import cases_of as cases_of
from .experiments.sweeps import vary as vary
from .experiments.trials import run_trials as run_trials
from .lab.decoding.arrays import decode as decode
from .lab.decoding.plate import Mistake as Mistake
from .lab.decoding.plate import Plate as Plate
from .lab.parsing.design_files import read_design as read_design
from .lab.parsing.result_files import read_results as read_results
from .lab.pipeline import decode_files as decode_files
from .lab.planning.figure import plot_plan as plot_plan
from .lab.planning.planner import plan as plan
from .methods.on_arrays import Fit as Fit
from .methods.on_arrays import cape as cape
from .methods.on_arrays import mmer as mmer
from .methods.on_arrays import odrlt as odrlt
from .model.case import Case as Case
from .model.designs import make_design as make_design
from .model.simulation import Truth as Truth
from .model.simulation import simulate as simulate
from .notebook import Run as Run
from .solver.lasso import ConvergenceWarning as ConvergenceWarning
from .solver.lasso import LassoFit as LassoFit
from .solver.lasso import robust_lasso as robust_lasso

__version__: str
HOMES: dict[str, str]
