"""The house style: each method's look, each quantity's label, and the figure that they go on."""

import io
import itertools
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from gtlib._support.checks import InputError, require_number
from gtlib._support.looks import BROWN, GREY, Look
from gtlib.methods.table import BY_NAME_OR_LABEL

# gtplate's decoders are not in the table, and enter as anyone's do. They keep a look all the same.
_JOINT = Look("Joint decoder", "#332288", "*")
_GUESTS = {
    "joint": _JOINT,
    _JOINT.label: _JOINT,
    "comp": Look("COMP", GREY, "x"),
    "comp-nnls": Look("COMP + NNLS", BROWN, "<"),
}
LOOKS = {name: method.look for name, method in BY_NAME_OR_LABEL.items()} | _GUESTS

# Where one figure holds both calling rules, each curve names its rule. A threshold is dashed.
BY_TEST, BY_THRESHOLD = ", by the test", ", by threshold"

_SPARE = (("#882255", "P"), ("#222222", "h"), ("#cc6677", ">"), ("#6699cc", "X"), ("#661100", "8"))


class _OwnLook(Look):
    """The look of a reader's method, in whose name brackets are no remark."""

    @property
    def name(self) -> str:
        return self.label


def looks_for(methods: Iterable[str]) -> dict[str, Look]:
    """`LOOKS`, and a look for each of a reader's own methods, in the order of their names.

    A name that ends in a calling rule gets its method's look, marked with that rule.
    """
    without_rule = {name: name.removesuffix(BY_TEST).removesuffix(BY_THRESHOLD) for name in methods}
    looks = dict(LOOKS)
    unknown = sorted(set(without_rule.values()) - LOOKS.keys())
    for name, (colour, marker) in zip(unknown, itertools.cycle(_SPARE)):
        looks[name] = _OwnLook(name.replace("$", r"\$"), colour, marker)

    order = list(looks)
    for name in sorted(without_rule, key=lambda name: (order.index(without_rule[name]), name)):
        look = looks[without_rule[name]]
        if name.endswith(BY_TEST):
            looks[name] = look._replace(label=look.name + BY_TEST)
        elif name.endswith(BY_THRESHOLD):
            looks[name] = Look(look.name + BY_THRESHOLD, look.colour, "x", "--")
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

    title = caption = ""  # a PNG carries them as text too, for the report
    caption_height = title_height = 0.0  # inches

    def encoded(self, form: str, dpi: int = 130, draft: bool = False) -> bytes:
        """The bytes of a file, such as a "png" or a "pdf".

        A `draft` PDF draws its letters, in a third of the time that embedding the font takes.
        """
        buffer = io.BytesIO()
        undated = {"CreationDate": None} if form == "pdf" else None
        with own_style({"pdf.fonttype": 3 if draft else 42}):
            if form == "png":
                return self._png(dpi)
            self.savefig(buffer, format=form, dpi=dpi, metadata=undated)
        return buffer.getvalue()

    def _png(self, dpi: int) -> bytes:
        """A PNG that is drawn once, where `savefig` draws twice, and in 256 colours."""
        canvas = FigureCanvasAgg(self)
        usual_dpi = self.dpi
        self.dpi = dpi
        canvas.draw()
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        self.dpi = usual_dpi
        pixels = pixels.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)

        texts = PngInfo()
        texts.add_text("Title", self.title)
        texts.add_text("Description", self.caption)
        buffer = io.BytesIO()
        pixels.save(buffer, "png", pnginfo=texts)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png", dpi=90)


Result = tuple[pd.DataFrame, Picture]  # the plotted numbers, and their figure
Size = tuple[float, float]  # width and height, in inches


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
    import seaborn as sns  # late, since loading it takes a second

    style = sns.axes_style("ticks") | sns.plotting_context("paper")
    style |= {"axes.spines.top": False, "axes.spines.right": False, "axes.grid": True}
    style |= {"grid.color": "0.92", "font.family": "DejaVu Sans", "legend.frameon": False}
    lines = textwrap.wrap(caption.replace(" = ", "\u00a0=\u00a0"), int(width * 15))
    below = 0.155 * len(lines) + 0.1 if lines else 0
    above = 0.38 if title else 0
    whole = height + below + above
    with own_style(style):
        figure = Picture(figsize=(width, whole))
        figure.title, figure.caption = title, caption
        figure.title_height, figure.caption_height = above, below
        figure.set_layout_engine("constrained", rect=(0, below / whole, 1, height / whole))
        figure.text(0.01, 0.06 / whole, "\n".join(lines), va="bottom", size=8)
        figure.text(0.5, 1 - 0.1 / whole, title, ha="center", va="top", size=12, weight="bold")
        yield figure

        # Move a legend that reaches into the title down, and leave room for it there.
        for legend in figure.legends if title else ():
            box = legend.get_window_extent().transformed(figure.transFigure.inverted())
            if box.y1 < 1 - above / whole:
                continue
            legend.set_bbox_to_anchor((0, 0, 1, 1 - above / whole))
            engine = figure.get_layout_engine()
            if isinstance(engine, ConstrainedLayoutEngine):
                engine.set(rect=(0, below / whole, 1, height / whole - 1.15 * box.height))


@contextmanager
def panels_on(
    axes: Any, shape: tuple[int, int], size: Size, caption: str, title: str
) -> Iterator[tuple[Any, Any]]:
    """A figure and its grid of axes: a new `picture`, or the user's `axes` in their own style."""
    if axes is None:
        if np.shape(size) != (2,):
            raise InputError(f"size must be (width, height), in inches; got {size!r}")
        for inches in size:
            require_number("each side of size, in inches,", inches, 1, 1000)
        with picture(*size, caption, title) as figure:
            yield figure, figure.subplots(*shape, squeeze=False)
        return
    given = np.ravel(axes)
    if len(given) != shape[0] * shape[1]:
        raise InputError(
            f"this figure has {shape[0]} × {shape[1]} panels, and {len(given)} axes were given"
        )
    yield given[0].figure, given.reshape(shape)
