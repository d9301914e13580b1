"""Settings that the first release's notebooks imported, and today's hold themselves."""

from typing import Any

from gtlib.experiments.sweeps import Sweep
from gtlib.model.case import Case

DILUTION_METHODS = ("cape", "cape-guarded", "rl-uncentred", "dist-d", "dist-d-best")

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

_DENSE = Case(reading="literal", error_count=4, errors="any", redraw=True)
_LAB = _DENSE.replace(
    n=48,
    p=384,
    construction="reed-solomon",
    positives=3,
    error_count=2,
    noise="ct",
    noise_level=0.3,
    load_range="wide",
)
COMPARISONS = {
    name: Sweep(base, x, values, ("any",), (0.5,))
    for name, base, x, values in [
        ("pools", _DENSE, "n", (25, 30, 40, 80, 160)),
        ("errors", _DENSE, "error_count", (0, 16, 32, 48)),
        ("prevalence", _DENSE, "positives", (2, 10, 20, 35)),
        ("noise", _DENSE, "noise_level", (0.01, 0.03, 0.06, 0.1)),
        ("lab", _LAB, "positives", (1, 3, 5, 8)),
    ]
}
RELIABILITY_CASES = {
    "dense, Gaussian noise": _DENSE.replace(n=50, error_count=8, noise_level=0.03),
    "Reed-Solomon, Ct noise": _LAB.replace(positives=5),
    "Steiner, Ct noise": _LAB.replace(n=45, p=200, construction="steiner", positives=4),
    "grid, Ct noise": _LAB.replace(n=20, p=96, construction="grid", error_count=1),
}
