"""Kept for programs written against earlier releases. Nothing else in gtlib may use it.

`MOVED` and `NAMES` say where each old module and name is now. What has no successor is in this
folder. An import hook applies them, so no other module carries a trace.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_INTERPRETATIONS = "gtlib.compendium.claims.interpretations"

# By old names within gtlib. A package takes its modules with it, unless one stands before it here.
MOVED = {
    "article": "gtlib.compendium.findings",
    "benchmark.field": "gtlib.experiments.field",
    "benchmark.findings": "gtlib.compendium.findings",
    "benchmark.search": "gtlib.experiments.search",
    "benchmark.tuning": "gtlib.experiments.tuning",
    "checks": "gtlib._support.checks",
    "claims.rivals": _INTERPRETATIONS,
    "claims": "gtlib.compendium.claims",
    "experiments.comparison": "gtplate.evaluation.comparison",
    "experiments.metrics": "gtlib.model.scores",
    "experiments.stages": "gtlib.compendium.stages",
    "experiments.sweeps": "gtlib.compendium.notebooks",
    "experiments.theory": "gtlib.compendium.theory",
    "explorer.planner": "gtplate.widgets.planner",
    "explorer": "gtlib.released.panels",
    "files": "gtlib._support.files",
    "lab.comparison": "gtplate.evaluation.comparison",
    "lab": "gtplate",
    "paper.decoder": "gtlib.methods.real_plate",
    "report.check_figures": "gtlib.released.check_figures",
    "report.joint_figures": "gtlib.released.joint_figures",
    "report.paper_figures": "gtlib.released.paper_figures",
    "report.plate_figures": "gtlib.compendium.plate_figures",
    "report.sentences": "gtlib.compendium.comparisons",
    "report.tables": "gtlib.compendium.tables",
    "report": "gtlib.drawing",
    "unpaired": "gtlib.methods.unpaired",
}
# Old packages that are now empty ones, so that `from` finds each of their modules through `MOVED`.
_EMPTIED = ("gtlib.benchmark", "gtlib.claims")


def _kept(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "gtlib.released.names")


# For a module of today, the names that it had: "module", or "module:name" if they were renamed.
NAMES = {
    _INTERPRETATIONS: {"under_rival_readings": f"{_INTERPRETATIONS}:under_other_interpretations"},
    "gtlib.compendium.claims.judgement": {
        "headline": "gtlib.compendium.claims.page",
        "page": "gtlib.compendium.claims.page",
        "by_reading": "gtlib.compendium.claims.judgement:by_interpretation",
    },
    "gtlib.compendium.findings": {
        "breakdown_figure": "gtlib.compendium.standing",
        "main_findings": "gtlib.released.findings",
        "repair_table": "gtlib.released.findings",
    },
    "gtlib.compendium.notebooks": _kept(
        "DILUTION_METHODS", "EXTENSIONS", "LOGNORMAL_VARIANTS", "READING_VARIANTS"
    ),
    "gtlib.compendium.plate_figures": {"plot_problem": "gtlib.released.paper_figures"},
    "gtlib.compendium.theory": _kept("repair_rates"),
    "gtlib.experiments.field": _kept("nnlad_twins"),
    "gtlib.experiments.trials": {"analysis_of": "gtlib.experiments.penalties"},
    "gtlib.methods.unpaired": _kept("LASSO_METHODS", "UNPAIRED_METHODS")
    | {"tuned_for_pools": "gtlib.methods.real_plate:on_real_plate"},
    "gtlib.plots": _kept("PHRASES", "WAYS", "finding_sentences", "repair_sentences"),
    "gtplate.evaluation.comparison": _kept("COMPARISONS", "RELIABILITY_CASES"),
}


def install() -> None:
    """Add the import hook."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _EMPTIED:
            return ModuleSpec(name, None, is_package=True)
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"gtlib.{old}."):
                return ModuleSpec(name, _Alias(new + name.removeprefix(f"gtlib.{old}")))
        spec = PathFinder.find_spec(name, path) if name in NAMES else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


class _Alias(Loader):
    """Loads an old module by putting its successor in its place."""

    def __init__(self, successor: str) -> None:
        self._successor = successor

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._successor)


class _WithOldNames(SourceFileLoader):
    """Loads a module of today, and lets it answer to its old names too."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_old_name, module.__name__)


def _old_name(module: str, name: str) -> Any:
    if name not in NAMES[module]:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    home, _, renamed = NAMES[module][name].partition(":")
    return getattr(import_module(home), renamed or name)
