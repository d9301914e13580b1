"""The paper's experiments as data: a base case, the setting that varies, and its values."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gtlib.checks import InputError
from gtlib.model.case import Case

PAPER_ERRORS = ("ssm", "asm", "perm")
THETAS = (0.1, 0.3, 0.5)
FOUR_PANELS = ("EA", "EB", "EC", "ED")
DILUTION_METHODS = ("cape", "cape-guarded", "dist-d", "dist-d-best")


def listed(name: str, values: Any) -> list[Any]:
    """A list parameter. `papermill -p` can pass only one value, or text such as "0.1,0.5"."""
    if isinstance(values, str):
        import yaml

        try:
            values = yaml.safe_load(values if values.lstrip().startswith("[") else f"[{values}]")
        except yaml.YAMLError:
            raise InputError(f"{name} must be a list, such as [1, 2]; got {values!r}") from None
    values = list(values) if hasattr(values, "__iter__") else [values]
    if not values:
        raise InputError(f"{name} is empty; give at least one value")
    return [value for place, value in enumerate(values) if value not in values[:place]]


@dataclass(frozen=True)
class Sweep:
    base: Case
    x: str
    values: tuple[Any, ...]
    error_models: tuple[str, ...] = PAPER_ERRORS
    thetas: tuple[float, ...] = THETAS

    def cases(
        self,
        values: Sequence[Any] | None = None,
        error_models: Sequence[str] | None = None,
        thetas: Sequence[float] | None = None,
        **changes: Any,
    ) -> list[Case]:
        """Every combination. What is not given is as in the paper."""
        axes = {
            "error_models": self.error_models if error_models is None else error_models,
            "thetas": self.thetas if thetas is None else thetas,
            f"the list of {self.x} values": self.values if values is None else values,
        }
        return [
            self.base.replace(**changes | {"errors": errors, "theta": theta, self.x: value})
            for errors, theta, value in itertools.product(*itertools.starmap(listed, axes.items()))
        ]


_FEW_ERRORS = Case(error_fraction=0.01)
_LOGNORMAL = Case(n=400, p=500, reading="literal", noise="lognormal", errors="perm", error_count=8)
_DILUTION = Case(
    n=400, p=500, reading="literal", centring="reference", errors="dilution", retention=0.9
)
_LARGE_N = (250, 300, 350, 400, 450)
_BOTH = (0.1, 0.5)

SWEEPS = {
    "EA": Sweep(Case(), "error_fraction", (0.02, 0.04, 0.06, 0.08, 0.1)),
    "EB": Sweep(Case(), "n", (50, 60, 70, 80, 90)),
    "EC": Sweep(_FEW_ERRORS, "noise_level", (0.01, 0.02, 0.03, 0.04, 0.05)),
    "ED": Sweep(_FEW_ERRORS, "positives", (2, 8, 14)),
    "fig5": Sweep(Case(stages=10), "error_count", (0, 2, 4, 6, 8, 10), ("perm",), _BOTH),
    "fig6": Sweep(
        Case(matched_cutoff=True),
        "error_fraction",
        tuple(k / 50 for k in range(1, 16)),
        thetas=(0.1,),
    ),
    "table1": Sweep(
        _LOGNORMAL, "noise_level", (0.002, 0.004, 0.006, 0.008, 0.01), ("perm",), (0.5,)
    ),
    "table2": Sweep(_LOGNORMAL, "n", _LARGE_N, ("perm",), (0.5,)),
    "table3": Sweep(Case(n=100, positives=5, stages=4), "error_count", (4,), thetas=_BOTH),
    "tableS1": Sweep(_DILUTION, "retention", (0.75, 0.8, 0.85, 0.9, 0.95), ("dilution",), _BOTH),
    "tableS2": Sweep(_DILUTION, "n", _LARGE_N, ("dilution",), _BOTH),
    # Settings of our own checks.
    "theorem1": Sweep(Case(error_count=4, redraw=True), "noise_level", (0.001, 0.01, 0.05)),
    "calibration": Sweep(Case(redraw=True), "error_count", (0, 8), ("ssm",)),
    "readings": Sweep(Case(), "error_fraction", (0.06,), thetas=_BOTH),
    "equal-pools": Sweep(
        Case(reading="literal", error_count=4, redraw=True), "n", (80, 120, 160), ("ssm",), _BOTH
    ),
}

# Other ways to read the paper, each as its changes to the case. All but the first are redrawn,
# so that a difference is not the luck of one instance.
READING_VARIANTS: dict[str, dict[str, Any]] = {
    "as published": {},
    "redrawn instance": {"redraw": True},
    "literal n": {"redraw": True, "reading": "literal"},
    "mean centring": {"redraw": True, "centring": "mean"},
    "no screen": {"redraw": True, "screen_draws": 0},
    "one stage": {"redraw": True, "stages": 1},
    "refit before repair": {"redraw": True, "refit": True},
}

# What Tables 1 and 2 leave open, tried at the setting that they share.
LOGNORMAL_VARIANTS: dict[str, dict[str, Any]] = {
    "θ = 0.5 (taken)": {},
    "θ = 0.3": {"theta": 0.3},
    "θ = 0.1": {"theta": 0.1},
    "θ = 0.5, scaled exponent": {"noise": "lognormal-by-cycles"},
    "θ = 0.1, scaled exponent": {"noise": "lognormal-by-cycles", "theta": 0.1},
    "θ = 0.1, 800 pools": {"reading": "doubled", "theta": 0.1},
}

# Uses that the paper says its methods extend to, without showing them.
EXTENSIONS = {
    "Poisson noise": Case(noise="counts", error_fraction=0.06, redraw=True),
    "mixed errors": Case(errors="any", error_fraction=0.06, redraw=True),
}


@dataclass(frozen=True)
class FourPanel:
    """One of the paper's figures of EA to ED."""

    errors: str
    theta: float
    shows: str  # "calls" (sensitivity and specificity) or "rrmse"


FOUR_PANEL_FIGURES = {
    "fig1": FourPanel("ssm", 0.1, "calls"),
    "fig2": FourPanel("ssm", 0.5, "calls"),
    "fig3": FourPanel("ssm", 0.1, "rrmse"),
    "fig4": FourPanel("ssm", 0.5, "rrmse"),
    "figS1": FourPanel("perm", 0.1, "calls"),
    "figS2": FourPanel("perm", 0.5, "calls"),
    "figS3": FourPanel("perm", 0.1, "rrmse"),
    "figS4": FourPanel("perm", 0.5, "rrmse"),
    "figS5": FourPanel("perm", 0.3, "calls"),
    "figS6": FourPanel("perm", 0.3, "rrmse"),
    "figS7": FourPanel("ssm", 0.3, "calls"),
    "figS8": FourPanel("ssm", 0.3, "rrmse"),
    "figS9": FourPanel("asm", 0.1, "calls"),
    "figS10": FourPanel("asm", 0.3, "calls"),
    "figS11": FourPanel("asm", 0.5, "calls"),
    "figS12": FourPanel("asm", 0.1, "rrmse"),
    "figS13": FourPanel("asm", 0.3, "rrmse"),
    "figS14": FourPanel("asm", 0.5, "rrmse"),
}
