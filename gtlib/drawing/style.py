"""One look for every figure: a colour, a marker and a name for each method and each quantity."""

import io
import itertools
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

# From seaborn's colour-blind palette. Loading seaborn takes a second, so it waits for a figure.
BLUE, ORANGE, GREEN, RED = "#0173b2", "#de8f05", "#029e73", "#d55e00"
PINK, BROWN, GREY, SKY = "#cc78bc", "#ca9161", "#949494", "#56b4e9"


class Look(NamedTuple):
    """How one curve is drawn.

    Parameters
    ----------
    label
        Its name in the legend.
    colour, marker, line
        As matplotlib names them, such as "red", "o" and "--".
    """

    label: str
    colour: Any
    marker: str
    line: str = "-"

    @property
    def name(self) -> str:
        """The label without its remark in brackets."""
        return self.label.split(" (")[0]


LOOKS = {
    "rl": Look("RL", BLUE, "o"),
    "rl-uncentred": Look("RL, uncentred", BLUE, "x", "--"),
    "odrlt": Look("ODRLT", SKY, "v"),
    "mmer": Look("MMER", GREEN, "s"),
    "mmer-uncentred": Look("MMER, uncentred", GREEN, "+", "--"),
    "cape": Look("CAPE", RED, "D"),
    "cape-printed": Look("CAPE, as printed", PINK, "p", "--"),
    "cape-centred": Look("CAPE, all centred", BROWN, "d", "--"),
    "cape-guarded": Look("CAPE, guarded (not in the paper)", ORANGE, "^", "--"),
    "mmer-unpaired": Look("MMER, unpaired (ours)", "#117733", "v", "-."),
    "cape-unpaired": Look("CAPE, unpaired (ours)", "#aa3377", "^"),
    "true-matrix": Look("Lasso on the true matrix (knows the mistakes)", "0.3", "", "--"),
    "oracle": Look("Oracle (knows the truth)", "black", "", ":"),
    "dist-d": Look("Dist-D", PINK, "P"),
    "dist-d-best": Look("Dist-D, best e (uses the truth)", GREY, "X", "--"),
    "joint": Look("Joint (ours)", "#332288", "*"),
    "nnlad": Look("NNLAD", GREY, "<"),
    "nnlad-reweighted": Look("Reweighted NNLAD", ORANGE, ">"),
    "comp": Look("COMP", GREY, "x"),
    "comp-nnls": Look("COMP + NNLS", BROWN, "<"),
}

# The benchmark's methods have their settings tuned, so they go by other names in the same colours.
_TUNED = {
    "Tolerating": "rl",
    "Dropping pairs": "mmer",
    "CAPE": "cape",
    "Dropping single pools": "mmer-unpaired",
    "Repairing single pools": "cape-unpaired",
    "NNLAD": "nnlad",
    "Reweighted NNLAD": "nnlad-reweighted",
    "Reweighted NNLAD, longer, with repair": "nnlad-reweighted",
    "Joint decoder": "joint",
}
LOOKS |= {name: LOOKS[usual]._replace(label=name) for name, usual in _TUNED.items()}

# Where one figure holds both calling rules, each curve names its rule. A threshold is dashed.
BY_TEST, BY_THRESHOLD = ", by the test", ", by threshold"

_SPARE = (("#882255", "P"), ("#44aa99", "h"), ("#999933", ">"), ("#6699cc", "X"), ("#661100", "8"))


def looks_for(methods: Iterable[str]) -> dict[str, Look]:
    """`LOOKS`, and a look for each of a reader's own methods, in the order of their names."""
    plain = {name: name.removesuffix(BY_TEST).removesuffix(BY_THRESHOLD) for name in methods}
    own = zip(sorted(set(plain.values()) - LOOKS.keys()), itertools.cycle(_SPARE))
    looks = LOOKS | {name: Look(name.replace("$", r"\$"), *spare) for name, spare in own}
    for name in sorted(plain, key=lambda name: (list(looks).index(plain[name]), name)):
        if rule := name.removeprefix(plain[name]):
            look = looks[plain[name]]
            looks[name] = look._replace(label=look.name + rule)
            if rule == BY_THRESHOLD:
                looks[name] = looks[name]._replace(line="--", marker="x")
    return looks


LABELS = {
    "error_fraction": "Share of wrong rows, $f_{adv}$",
    "wrong_share": "Share of wrong pools",
    "breakdown": "Wrong pools that it survives",
    "seconds": "Seconds a plate",
    "error_count": "Wrong pools, r",
    "r": "Wrong pools, r",
    "n": "Measurements, n",
    "pools": "Physical pools",
    "noise_level": "Noise level, $f_σ$",
    "positives": "Positives, s",
    "sparsity": "Share of positives, $f_{sp}$",
    "retention": "Retention, ϑ",
    "stage": "Stage",
    "cutoff_fraction": "Cut-off, $r_U$ / n",
    "erased": "Share that lose a positive",
    "rrmse": "RRMSE",
    "rrmse_ratio": "RRMSE, over CAPE's",
    "ln_rrmse": "ln RRMSE",
    "ln_f_ape": "ln $f_{ape}$",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "sensitivity_by_size": "Sensitivity, by threshold",
    "specificity_by_size": "Specificity, by threshold",
    "exact": "Share of exact plates",
    "errors_before": "Wrong rows at the start",
    "true_detections": "True detections",
    "false_detections": "False detections",
}


def own_style(settings: dict[Any, Any] | None = None) -> AbstractContextManager[None]:
    """Matplotlib's defaults and these settings, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", settings or {}])


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot, and saves to the same bytes."""

    caption_height = title_height = 0.0  # inches

    def encoded(self, form: str, dpi: int = 130, draft: bool = False) -> bytes:
        """A `draft` PDF draws its letters, in a third of the time that embedding the font takes."""
        buffer = io.BytesIO()
        undated = {"CreationDate": None} if form == "pdf" else None
        with own_style({"pdf.fonttype": 3 if draft else 42}):
            if form == "png":
                return self._png(dpi)
            self.savefig(buffer, format=form, dpi=dpi, metadata=undated)
        return buffer.getvalue()

    def _png(self, dpi: int) -> bytes:
        """Drawn once, where `savefig` draws twice, and in 256 colours, at a third of the size."""
        canvas, buffer, own_dpi = FigureCanvasAgg(self), io.BytesIO(), self.dpi
        self.dpi = dpi
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        self.dpi = own_dpi
        pixels.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            buffer, "png"
        )
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", dpi=90)


Result = tuple[pd.DataFrame, Picture]  # the plotted numbers, and their figure


@contextmanager
def picture(width: float, height: float, caption: str = "", title: str = "") -> Iterator[Picture]:
    """Open a figure in the house style, as in `with picture(6, 4) as figure:`.

    Parameters
    ----------
    width, height
        In inches. Room for the title and the caption is added.
    caption, title
        Text under and above the figure.
    """
    import seaborn as sns

    lines = textwrap.wrap(caption.replace(" = ", "\u00a0=\u00a0"), int(width * 15))
    below = 0.155 * len(lines) + 0.1 * bool(lines)
    style = sns.axes_style("ticks") | sns.plotting_context("paper")
    style |= {"axes.spines.top": False, "axes.spines.right": False, "axes.grid": True}
    style |= {"grid.color": "0.92", "font.family": "DejaVu Sans", "legend.frameon": False}
    with own_style(style):
        above = 0.38 if title else 0
        whole = height + below + above
        figure = Picture(figsize=(width, whole))
        figure.caption_height, figure.title_height = below, above
        figure.set_layout_engine("constrained", rect=(0, below / whole, 1, height / whole))
        figure.text(0.01, 0.06 / whole, "\n".join(lines), va="bottom", size=8)
        figure.text(0.5, 1 - 0.1 / whole, title, ha="center", va="top", size=12, weight="bold")
        yield figure
        for legend in figure.legends if title else ():
            box = legend.get_window_extent().transformed(figure.transFigure.inverted())
            if box.y1 < 1 - above / whole:
                continue
            legend.set_bbox_to_anchor((0, 0, 1, 1 - above / whole))
            # The layout leaves no room for a legend that is anchored.
            if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
                engine.set(rect=(0, below / whole, 1, height / whole - 1.15 * box.height))
