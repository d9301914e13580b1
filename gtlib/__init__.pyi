# The public names. lazy_loader reads this list, and needs its imports to be relative.
from ._support.checks import InputError as InputError
from .compendium.claims.evidence import trials_of as trials_of
from .compendium.claims.judgement import verdicts_on as verdicts_on
from .compendium.notebooks import SWEEPS as SWEEPS
from .compendium.notebooks import cases_of as cases_of
from .compendium.run import Run as Run
from .compendium.standing import Standing as Standing
from .compendium.standing import score_method as score_method
from .drawing.sweeps import plot_heatmap as plot_heatmap
from .drawing.sweeps import plot_sweep as plot_sweep
from .experiments.compute import Compute as Compute
from .experiments.field import field as field
from .experiments.own_methods import Given as Given
from .experiments.own_methods import Method as Method
from .experiments.search import breakdown as breakdown
from .experiments.summaries import paired as paired
from .experiments.summaries import summarise as summarise
from .experiments.trials import run_trials as run_trials
from .experiments.tuning import tuned_trials as tuned_trials
from .methods.on_arrays import Fit as Fit
from .methods.on_arrays import cape as cape
from .methods.on_arrays import mmer as mmer
from .methods.on_arrays import odrlt as odrlt
from .methods.on_arrays import repair as repair
from .methods.passing.decoder import PassingFit as PassingFit
from .methods.passing.decoder import message_passing as message_passing
from .model.case import Case as Case
from .model.case import vary as vary
from .model.designs import make_design as make_design
from .model.simulation import Truth as Truth
from .model.simulation import simulate as simulate
from .paper.methods import Answer as Answer
from .released.plate_tools import Mistake as Mistake
from .released.plate_tools import Plate as Plate
from .released.plate_tools import decode as decode
from .released.plate_tools import decode_files as decode_files
from .released.plate_tools import plan as plan
from .released.plate_tools import plot_plan as plot_plan
from .released.plate_tools import read_design as read_design
from .released.plate_tools import read_results as read_results
from .solver.lasso import ConvergenceWarning as ConvergenceWarning
from .solver.lasso import LassoFit as LassoFit
from .solver.lasso import robust_lasso as robust_lasso

__version__: str
HOMES: dict[str, str]
