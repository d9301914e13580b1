"""From comparisons with intervals to a verdict. One scale serves every claim."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from gtlib._support.arrays import Vector
from gtlib.experiments.summaries import interval

VERDICTS = REPRODUCED, IN_PART, NOT_REPRODUCED, UNDECIDED = (
    "reproduced",
    "in part",
    "not reproduced",
    "cannot be decided",
)
SCALE = (
    "A claim is checked on freshly drawn plates, in each setting that it covers. A check *holds* "
    "or *fails* when the whole 95% interval lies on that side, and is *unclear* otherwise. The "
    "claim **cannot be decided** if under 20% of its checks are clear. It is **reproduced** if at "
    "least 75% hold and at most 5% fail, **not reproduced** if at most 20% hold and more fail than "
    "hold, and otherwise reproduced **in part**. A rule that credits CAPE is also run with a "
    "control in its place: Tolerating, which detects and repairs nothing. If that "
    "does as well, the claim **also holds without repair**. Claims on CAPE's stages and on "
    "the errors that it leaves have no control, since such a method has no stages."
)


@dataclass(frozen=True)
class Check:
    """One comparison. A side is a number, or an estimate followed by its bootstrap replicates."""

    ours: Vector | float
    against: Vector | float
    relation: str  # "above", "below" or "near"
    tolerance: float = 0.0
    redrawn: bool = False
    wording: str = "{} against {}"  # says what the two sides are
    setting: str = ""  # the plates that it is about
    effect: str = ""  # how its two sides compare: as a "ratio", or in percentage "points"

    @property
    def sides(self) -> tuple[float, float]:
        return float(np.ravel(self.ours)[0]), float(np.ravel(self.against)[0])

    @property
    def in_words(self) -> str:
        return self.wording.format("A", "B") or "A is 1 if the claim is true there"

    @cached_property
    def margin(self) -> tuple[float, float, float]:
        """By how much the claim is met, and the 95% interval of that."""
        gap = np.asarray(self.ours - self.against, dtype=float)
        margin = self.tolerance + {"above": gap, "below": -gap, "near": -np.abs(gap)}[self.relation]
        if np.isnan(margin).any():
            return np.nan, np.nan, np.nan
        return interval(margin if margin.ndim else np.full(2, margin))

    @property
    def outcome(self) -> str:
        _, low, high = self.margin
        # Two fits of one problem differ by rounding; that is a tie.
        if low > 1e-9:
            return "holds"
        return "fails" if high < -1e-9 else "unclear"


def verdict(checks: Sequence[Check]) -> str:
    """The verdict on a claim with these checks, by `SCALE`."""
    return _verdict(Counter(check.outcome for check in checks))


def _verdict(outcomes: Counter[str]) -> str:
    holds = outcomes["holds"]
    fails = outcomes["fails"]
    total = outcomes.total()
    if not total or holds + fails < 0.2 * total:
        return UNDECIDED
    if holds >= 0.75 * total and fails <= 0.05 * total:
        return REPRODUCED
    return NOT_REPRODUCED if holds <= 0.2 * total and fails > holds else IN_PART


def hangs_on_one_check(checks: Sequence[Check]) -> bool:
    """Whether the verdict would change if one check went from unclear to clear, or back."""
    outcomes = Counter(check.outcome for check in checks)
    steps = [step for clear in ("holds", "fails") for step in permutations([clear, "unclear"])]
    return any(
        _verdict(outcomes - Counter([old]) + Counter([new])) != _verdict(outcomes)
        for old, new in steps
        if outcomes[old]
    )


def tally(checks: Sequence[Check]) -> str:
    """Such as "3 hold, 0 fail, 1 unclear"."""
    if not checks:
        return ""
    count = Counter(check.outcome for check in checks)
    return f"{count['holds']} hold, {count['fails']} fail, {count['unclear']} unclear"


def typical(checks: Sequence[Check]) -> str:
    """For each kind of check, the medians of its two sides, in words."""
    sides: dict[str, list[Vector]] = {}
    for check in checks:
        pair = np.array(check.sides)
        if check.wording and not np.isnan(pair).any():
            sides.setdefault(check.wording, []).append(pair)
    phrases = []
    for wording, pairs in sides.items():
        medians = np.median(pairs, axis=0)
        # A rate just under 1 gets a fourth digit, or it would read as 1.
        numbers = [f"{side:.4g}" if 0.999 < side < 1 else f"{side:.3g}" for side in medians]
        phrases.append(wording.format(*numbers))
    return "; ".join(phrases)


def effect_size(checks: Sequence[Check]) -> str:
    """CAPE against its best rival, as a median and range over the checks; else a typical check."""
    sides = np.array([check.sides for check in checks]).reshape(-1, 2)
    ours, theirs = sides[~np.isnan(sides).any(axis=1)].T
    kind = {check.effect for check in checks} if len(ours) else set()
    if kind == {"ratio"} and theirs.all():
        words = "{:.2f} times the best baseline's error ({:.2f} to {:.2f})"
        values = ours / theirs
    elif kind == {"points"}:
        words = "a lead of {:+.1f} points on the best baseline ({:+.1f} to {:+.1f})"
        values = 100 * (ours - theirs)
    else:
        return typical(checks) or tally(checks)
    return words.format(*np.quantile(values, [0.5, 0, 1]))
