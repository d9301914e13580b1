"""Find and repair pooling mistakes in group testing.

Names load on first use, so `import gtlib` is quick and pulls in no plotting or Jupyter code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gtlib import fingerprint as _fingerprint  # noqa: F401  (must be taken before the rest loads)

if TYPE_CHECKING:
    from gtlib.checks import InputError
    from gtlib.claims.evidence import trials_of
    from gtlib.claims.judgement import verdicts_on
    from gtlib.decoding import decode
    from gtlib.experiments.compute import Compute
    from gtlib.experiments.metrics import summarise
    from gtlib.experiments.sweeps import SWEEPS, vary
    from gtlib.experiments.trials import run_trials
    from gtlib.lab.pipeline import decode_files
    from gtlib.lab.reading.design_files import read_design
    from gtlib.lab.reading.result_files import read_results
    from gtlib.model.case import Case
    from gtlib.model.designs import make_design
    from gtlib.model.simulation import simulate
    from gtlib.notebook import Run
    from gtlib.planning.figure import plot_plan
    from gtlib.planning.planner import plan
    from gtlib.plate import Mistake, Plate
    from gtlib.report.curves import plot_sweep
    from gtlib.solver.lasso import ConvergenceWarning, LassoFit, robust_lasso

__version__ = "0.1.0"

_HOMES = {
    "Case": "model.case",
    "Compute": "experiments.compute",
    "ConvergenceWarning": "solver.lasso",
    "InputError": "checks",
    "LassoFit": "solver.lasso",
    "Mistake": "plate",
    "Plate": "plate",
    "Run": "notebook",
    "SWEEPS": "experiments.sweeps",
    "decode": "decoding",
    "decode_files": "lab.pipeline",
    "make_design": "model.designs",
    "plan": "planning.planner",
    "plot_plan": "planning.figure",
    "plot_sweep": "report.curves",
    "read_design": "lab.reading.design_files",
    "read_results": "lab.reading.result_files",
    "robust_lasso": "solver.lasso",
    "run_trials": "experiments.trials",
    "simulate": "model.simulation",
    "summarise": "experiments.metrics",
    "trials_of": "claims.evidence",
    "vary": "experiments.sweeps",
    "verdicts_on": "claims.judgement",
}
__all__ = [
    "SWEEPS",
    "Case",
    "Compute",
    "ConvergenceWarning",
    "InputError",
    "LassoFit",
    "Mistake",
    "Plate",
    "Run",
    "decode",
    "decode_files",
    "make_design",
    "plan",
    "plot_plan",
    "plot_sweep",
    "read_design",
    "read_results",
    "robust_lasso",
    "run_trials",
    "simulate",
    "summarise",
    "trials_of",
    "vary",
    "verdicts_on",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gtlib' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"gtlib.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
