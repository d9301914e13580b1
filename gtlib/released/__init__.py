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

# A package takes its modules with it, unless one of them stands before it here.
MOVED = {
    "checks": "_support.checks",
    "claims.rivals": "claims.interpretations",
    "experiments.comparison": "lab.evaluation.comparison",
    "explorer.planner": "lab.widgets.planner",
    "files": "_support.files",
    "lab.comparison": "lab.evaluation.comparison",
    "paper.decoder": "methods.real_plate",
    "report.check_figures": "released.check_figures",
    "report.joint_figures": "released.joint_figures",
    "report.paper_figures": "released.paper_figures",
    "report": "drawing",
    "unpaired": "methods.unpaired",
}
# For a module of today, the names that it had: "module", or "module:name" if they were renamed.
NAMES = {
    "claims.interpretations": {
        "under_rival_readings": "claims.interpretations:under_other_interpretations"
    },
    "claims.judgement": dict.fromkeys(["headline", "page"], "claims.page")
    | {"by_reading": "claims.judgement:by_interpretation"},
    "drawing.plate_figures": {"plot_problem": "released.paper_figures"},
    "experiments.sweeps": dict.fromkeys(
        ["DILUTION_METHODS", "EXTENSIONS", "LOGNORMAL_VARIANTS", "READING_VARIANTS"],
        "released.settings",
    ),
    "experiments.theory": {"repair_rates": "released.calls"},
    "experiments.trials": {"analysis_of": "experiments.analyses"},
    "explorer": {"YourPlate": "lab.widgets.upload"},
    "lab.evaluation.comparison": dict.fromkeys(
        ["COMPARISONS", "RELIABILITY_CASES"], "released.settings"
    ),
    "methods.unpaired": dict.fromkeys(["LASSO_METHODS", "UNPAIRED_METHODS"], "methods.table")
    | {"tuned_for_pools": "methods.real_plate"},
    "plots": {"repair_sentences": "released.sentences"},
}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, inner = name.partition(".")
        if package != "gtlib":
            return None
        for old, new in MOVED.items():
            if f"{inner}.".startswith(f"{old}."):
                return ModuleSpec(name, _Alias(f"gtlib.{new}{inner.removeprefix(old)}"))
        spec = PathFinder.find_spec(name, path) if inner in NAMES else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec


class _Alias(Loader):
    def __init__(self, successor: str) -> None:
        self._successor = successor

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._successor)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_old_name, module.__name__)


def _old_name(module: str, name: str) -> Any:
    home, _, renamed = NAMES[module.removeprefix("gtlib.")].get(name, "").partition(":")
    if not home:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(import_module(f"gtlib.{home}"), renamed or name)
