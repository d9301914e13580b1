"""What a user asks the runner for, where it goes, and whether it can be done."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError, parsed, require_whole, unknown_name
from gtlib._support.files import project_root
from gtlib.compendium.notebooks import PLUMBING, declared_parameters, notebook_path
from gtlib.compendium.runner import manifest
from gtlib.compendium.runner.catalogue import STEPS, Step

QUICK = {"quick": True, "n_trials": 2, "lambda_step": 2.0}
# Where fewer trials save little, a quick run has fewer settings.
_QUICK_SETTINGS: dict[str, dict[str, Any]] = {
    "theorem2": {"sizes": [[10, 25], [20, 60], [10, 400]], "edge_sizes": [[10, 60]]},
    "lead": {"wrong_pool_counts": [0, 8, 16, 32], "repair_models": ["ssm", "perm"]},
    "benchmark": {
        "n_trials": 1,
        "pool_counts": [80, 160],
        "error_models": ["ssm", "perm"],
        "wrong_shares": [0.1],
        "variants": ["log-normal noise"],
        "search_plates": 4,
        "joint_plates": 2,
        "tuning_plates": 1,
    },
    "own-method": {"search_plates": 4, "tuning_plates": 1},
    "own-plates": {"tuning_plates": 1},
    "claims": {"rival_settings": 1},
    "joint": {
        "n_trials": 1,
        "positive_counts": [2, 10],
        "lab_positive_counts": [1, 3],
    },
}
# Text, though None by default.
_NAMES = ("target", "column", "internal_control", "positive_control", "encoding")


@dataclass(frozen=True)
class Order:
    """The ids and options of one `gtlib reproduce`."""

    ids: Sequence[str] = ()
    quick: bool = False
    check: bool = False
    jobs: int = 0
    scheduler: str = ""
    out: Path | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    publish: bool = False  # edited defaults become those of the stored results
    edited: bool = False  # there are such defaults, and they are not to be published

    @property
    def mode(self) -> str:
        if self.quick:
            return "quick"
        return "custom" if self.parameters or self.edited else "full"

    def changes_for(self, step: Step) -> dict[str, Any]:
        """The changes to the parameters of a step's notebook, and of those that it reads."""
        changes: dict[str, Any] = {}
        for notebook in (step.notebook, *step.reads) if self.quick else ():
            changes |= QUICK | _QUICK_SETTINGS.get(notebook, {})
        return changes | self.parameters

    @property
    def root(self) -> Path:
        """Holds figures/ and data/results/. Only a full run may write to the project's own."""
        if self.out:
            return self.out.resolve()
        return project_root() if self.mode == "full" else project_root() / "build" / self.mode

    @property
    def build(self) -> Path:
        """Holds executed notebooks, the report and scratch files."""
        return self.root / "build" if self.out or self.mode == "full" else self.root

    @property
    def cache(self) -> Path:
        return (self.root if self.out else project_root()) / "build" / "cache"


def typed(name: str, text: str) -> Any:
    """A value from the command line. A parameter that holds a name or a path stays as typed."""
    defaults = [declared_parameters(step.path) for step in STEPS]
    textual = all(given[name] == "" for given in defaults if name in given) or name in _NAMES
    return text if textual and name not in PLUMBING else parsed(name, text)


def refuse_bad_order(order: Order, steps: list[Step]) -> None:
    """Refuse an unknown parameter, or a folder that holds another kind of run."""
    require_whole("--jobs", order.jobs, 0)
    if order.publish and (order.mode != "full" or order.out or order.check):
        raise InputError("--publish is for a full run, without -p, --quick, --check or --out")
    notebooks = [name for step in steps for name in (step.notebook, *step.reads)]
    known = {key: None for name in notebooks for key in declared_parameters(notebook_path(name))}
    for name in order.parameters:
        if name in ("output_dir", "cache_dir", "results_dir", "quick", "figure_ids", "changes"):
            raise InputError(f"the runner sets {name} itself; use --out, --quick or ids")
        if name not in known and name not in PLUMBING:
            raise InputError(unknown_name("parameter", name, known))
    held = manifest.read(order.root).get("mode", order.mode)
    if held != order.mode:
        raise InputError(
            f"{order.root} holds a {held} run, and this one is {order.mode}; "
            "choose another folder with --out"
        )
