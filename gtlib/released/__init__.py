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

# A package takes its modules with it.
MOVED = {
    "claims.rivals": "claims.interpretations",
    "decoding": "lab.decoding",
    "experiments.baselines": "released.baselines",
    "experiments.comparison": "lab.comparison",
    "explorer.panel": "explorer.dashboard",
    "explorer.planner": "lab.widgets.planner",
    "explorer.upload": "lab.widgets.upload",
    "joint": "lab.joint",
    "lab.joint.quiet": "lab.joint.baseline_pools",
    "lab.reading": "lab.parsing",
    "model.assay": "lab.assay",
    "paper.closed_form": "solver.debiased_tests",
    "planning": "lab.planning",
    "report.check_figures": "released.check_figures",
    "report.joint_figures": "released.joint_figures",
    "report.paper_figures": "released.paper_figures",
}
# For a module of today, the names that it had: "module", or "module:name" if they were renamed.
NAMES = {
    "claims.interpretations": {
        "under_rival_readings": "claims.interpretations:under_other_interpretations"
    },
    "claims.judgement": dict.fromkeys(["headline", "page"], "claims.page")
    | {"by_reading": "claims.judgement:by_interpretation"},
    "claims.register.claim": {"RATES": "experiments.calling"},
    "claims.rules": {"by_threshold": "experiments.calling"},
    "compiled": {
        "allocating_kernel": "compiled:jit_allocating",
        "inlined_kernel": "compiled:jit_inlined",
        "inner_kernel": "compiled:jit_inner",
        "kernel": "compiled:jit",
    },
    "experiments.compute": {"connect": "experiments.cluster"},
    "experiments.penalties": {"screen": "experiments.penalties:screen_penalties"},
    "experiments.sweeps": dict.fromkeys(
        ["DILUTION_METHODS", "EXTENSIONS", "LOGNORMAL_VARIANTS", "READING_VARIANTS"],
        "released.settings",
    ),
    "experiments.theory": {"repair_rates": "released.calls"},
    "explorer": {"YourPlate": "lab.widgets.upload"},
    "explorer.dashboard": {"Panel": "explorer.dashboard:Dashboard"},
    "lab.comparison": dict.fromkeys(["COMPARISONS", "RELIABILITY_CASES"], "released.settings"),
    "lab.joint.baseline_pools": {
        "Quiet": "lab.joint.baseline_pools:BaselinePools",
        "quiet_pools": "lab.joint.baseline_pools:find_baseline",
    },
    "lab.joint.chain": {"Ladder": "lab.joint.chain:TemperedChains"},
    "lab.joint.calls": {"by_probability": "released.calls", "doubted": "lab.joint.doubts"},
    "lab.joint.decoder": {"decode_with_retests": "lab.joint.decoder:decode_jointly"},
    "lab.joint.state": {
        "FLOOR": "lab.joint.state:ADDITIVE",
        "HEAT": "lab.joint.state:INVERSE_TEMPERATURE",
    },
    "lab.names": {"some": "checks"},
    "lab.parsing.wells": {"OMITTED": "lab.parsing.verdicts"},
    "lab.retests": dict.fromkeys(["match_retests", "read_retests"], "released.retests"),
    "model.designs": {"lab_design": "lab.designs"},
    "paper.decoder": {"decode_as_published": "lab.published"},
    "paper.detection": {"fit_centred": "paper.fits"}
    | dict.fromkeys(["Debiased", "debias_loads", "threshold"], "paper.odrlt"),
    "plate": dict.fromkeys(["Learnt", "Mistake", "Plate"], "lab.plate"),
    "plots": {"repair_sentences": "released.sentences"},
    "report.sentences": {"repair_sentences": "released.sentences"},
    "report.plate_figures": {"plot_problem": "released.paper_figures"},
    "report.tables": {"latex": "report.as_published"},
    "runner.catalogue": {"plan": "runner.catalogue:steps_for"},
    "runner.execute": {"kernel_environment": "runner.kernels"},
    "runner.reproduce": {
        "QUICK": "runner.order",
        "Request": "runner.order:Order",
        "typed": "runner.order",
    },
    "solver.descent": {
        "DUST": "solver.descent:ZERO_TOLERANCE",
        "clear_dust": "solver.descent:zero_negligible",
    },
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
