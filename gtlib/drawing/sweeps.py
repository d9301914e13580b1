"""A score against one setting, or two, straight from a table of trials."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import FuncFormatter

from gtlib._support.checks import InputError, require_choice
from gtlib.drawing.curves import (
    SYMBOLS,
    Panel,
    describe_settings,
    describe_trials,
    draw_panels,
    error_label,
    is_unused,
)
from gtlib.drawing.style import LABELS, LOOKS, Picture, Size, looks_for, panels_on
from gtlib.experiments.summaries import (
    added_columns,
    columns_of,
    groups_of,
    holds_numbers,
    row_identities,
    summarise,
)
from gtlib.model.case import SETTINGS

_MOST_ACROSS = 4


def plot_sweep(
    trials: pd.DataFrame,
    x: str,
    y: str = "rrmse",
    statistic: str = "mean",
    title: str = "",
    *,
    size: Size | None = None,
    axes: Any = None,
    caption: bool = True,
) -> Picture:
    """Draw a score against one setting, with a curve and a 95% band for each method.

    Any other setting that varies gets a panel for each of its values. If a method has both fixed
    and fresh plates, only the fresh ones are drawn. A column that you added is treated as a setting
    if it holds text, or tells apart two rows of one plate.

    Parameters
    ----------
    trials
        A table from `run_trials`.
    x
        The setting, such as "pools" or "wrong_share". If it is a `Method`'s, the methods that
        lack it are level lines.
    y
        The score, such as "rrmse" or "sensitivity".
    statistic
        "mean" or "median".
    title
        Text above the figure.
    size
        The width and the height in inches, such as (3.5, 2.5) for a journal's column. Room for a
        title and a caption is added.
    axes
        Your own matplotlib Axes to draw on, one for each panel. They get no title or caption.
    caption
        False leaves the caption out.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> cases = gtlib.vary(gtlib.Case(lambda_rule="anchor"), n=[60, 80])
    >>> figure = gtlib.plot_sweep(gtlib.run_trials(cases, ["rl", "cape"], trials=2), x="n")
    >>> len(figure.axes)
    1
    """
    summary, split, about = _summary(trials, {"x": x}, ("y", y), statistic)
    rows: dict[tuple[str, ...], list[Panel]] = {}
    for key, part in groups_of(summary, split):
        # The last setting runs across, and the others down.
        words = [_in_words(*setting) for setting in zip(split, key, strict=True)]
        rows.setdefault(tuple(words[:-1]), []).append(Panel(part, x, _two_lines(words)))
    width = max(map(len, rows.values()))
    panels = [row + [Panel(summary[:0], x)] * (width - len(row)) for row in rows.values()]
    return draw_panels(panels, about if caption else "", title=title, size=size, axes=axes)


def plot_heatmap(
    trials: pd.DataFrame,
    x: str,
    y: str,
    score: str = "rrmse",
    statistic: str = "mean",
    title: str = "",
    *,
    size: Size | None = None,
    axes: Any = None,
    caption: bool = True,
) -> Picture:
    """Draw a score over two settings, with a map for each method on one scale of colour.

    Any other setting that varies gets maps of its own, as in `plot_sweep`.

    Parameters
    ----------
    trials
        A table from `run_trials`.
    x, y
        The settings, such as "pools" and "wrong_share".
    score
        Such as "rrmse", "erased", or one of your own.
    statistic
        "mean" or "median".
    title
        Text above the figure.
    size, axes, caption
        As for `plot_sweep`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> base = gtlib.Case(lambda_rule="anchor")
    >>> cases = gtlib.vary(base, pools=[80, 120], wrong_share=[0.05, 0.1])
    >>> trials = gtlib.run_trials(cases, ["rl", "cape"], trials=2)
    >>> figure = gtlib.plot_heatmap(trials, x="pools", y="wrong_share")
    """
    import seaborn as sns

    summary, split, about = _summary(trials, {"x": x, "y": y}, ("score", score), statistic)
    maps = list(summary.groupby([*split, "method"], sort=False, dropna=False))
    looks = looks_for(summary.method)
    least = summary.value.min()
    most = summary.value.max()
    spans_widely = least > 0 and most > 20 * least
    norm = LogNorm(least, most) if spans_widely else Normalize(least, most)
    xs = sorted(summary[x].dropna().unique())
    ys = sorted(summary[y].dropna().unique(), reverse=True)
    methods = summary.method.nunique()
    across = min(methods if methods > 1 else len(maps), _MOST_ACROSS)
    down = math.ceil(len(maps) / across)
    width = max(across * (0.9 + 0.42 * len(xs)) + 1.2, 6)
    height = down * (1.1 + 0.3 * len(ys))
    about = about.replace("Each point", "Each cell") if caption else ""
    shape = (down, across) if axes is None else (1, len(maps))
    with panels_on(axes, shape, size or (width, height), about, title) as (figure, rows):
        grid = rows.ravel()
        for panel, ((*key, method), part) in zip(grid, maps, strict=False):
            values = part.pivot(index=y, columns=x, values="value").reindex(index=ys, columns=xs)
            values = values.rename(index=_shown, columns=_shown)
            text = values.map(lambda value: f"{value:.2g}" if abs(value) < 10 else f"{value:.0f}")
            style = {"annot": text, "fmt": "", "annot_kws": {"size": 7}, "cmap": "rocket_r"}
            sns.heatmap(values, ax=panel, norm=norm, cbar=False, **style)
            words = [_in_words(*setting) for setting in zip(split, key, strict=True)]
            heading = "\n".join(filter(None, [looks[method].name, _two_lines(words)]))
            panel.set(title=heading, xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))
            panel.tick_params(labelrotation=0)
            panel.grid(False)
        for unused in grid[len(maps) :]:
            unused.set_axis_off()
        label = f"{LABELS.get(score, score)} ({statistic})"
        plain = FuncFormatter(_shown)
        figure.colorbar(
            grid[0].collections[0], ax=grid, label=label, format=plain, aspect=20 * down
        )
    return figure


def _summary(
    trials: pd.DataFrame, axes: dict[str, str], scored: tuple[str, str], statistic: str
) -> tuple[pd.DataFrame, list[str], str]:
    """The numbers, the settings that tell their panels apart, and a caption."""
    columns_of(trials, "method")
    for argument, name in (*axes.items(), scored):
        require_choice(argument, name, [str(column) for column in trials])
    along = list(axes.values())
    score_argument, score = scored
    if len({*along, score}) <= len(along) or score == "method":
        raise InputError(f"{', '.join(axes)} and {score_argument} must be different columns")
    if "redraw" in trials and "redraw" not in along:
        is_fresh = trials.redraw.eq(True)
        has_fresh = trials.method.isin(trials.method[is_fresh])
        trials = trials[is_fresh | ~has_fresh]

    settings = describe_settings(trials)
    sentences = [f"{settings}."] if settings else []
    if "trial" in trials:
        sentences.append(describe_trials(trials))

    for name in along:
        trials = _level_where_lacking(trials, name)
    split = _panel_settings(trials, along)
    for name in _own_labels(trials, [*along, *split, "method"], score):
        if trials[name].notna().all():
            split.append(name)
        else:  # a setting of only some methods, which goes into their names
            suffixes = [
                "" if pd.isna(value) else f", {name}={_shown(value)}" for value in trials[name]
            ]
            trials = trials.assign(method=trials.method + np.array(suffixes))
    summary = summarise(trials, [*split, *along, "method"], score, statistic)

    by_size = f"{score}_by_size"
    hint = f"; for a threshold on the loads, draw {by_size}" if by_size in trials else ""
    if summary.empty or summary.value.isna().all():
        raise InputError(f"none of these methods has a {score}{hint}")
    # Some of our methods have no calls by design. Rows without a trial are a stored summary's.
    tried = trials.method[trials.trial.notna()] if "trial" in trials else trials.method[:0]
    absent = sorted(set(trials.method) - set(summary.method) - (LOOKS.keys() & set(tried)))
    if absent:
        warnings.warn(f"there is no {score} for {', '.join(absent)}{hint}", stacklevel=3)
        looks = looks_for(absent)
        sentences.append(f"No {score} for {', '.join(looks[name].name for name in absent)}.")
    return summary, split, " ".join(sentences)


def _level_where_lacking(trials: pd.DataFrame, setting: str) -> pd.DataFrame:
    """Repeat the rows of each method that lacks a setting, once for each of its values."""
    lacking = trials[setting].isna().groupby(trials.method.to_numpy()).transform("all").to_numpy()
    if lacking.all():
        raise InputError(f"{setting} is not set in any of these trials")
    if not lacking.any():
        return trials
    values = trials[setting].dropna().unique()
    return pd.concat([trials[~lacking], *(trials[lacking].assign(**{setting: v}) for v in values)])


def _varies(trials: pd.DataFrame, name: str, within: list[str]) -> bool:
    """Whether a column has several values among rows that agree in those of `within`."""
    if name not in trials or name in within or trials[name].nunique(dropna=False) < 2:
        return False
    return bool(trials.groupby(within, dropna=False)[name].nunique(dropna=False).max() > 1)


def _panel_settings(trials: pd.DataFrame, along: list[str]) -> list[str]:
    """The error model, θ, and each further setting that has several values at one point."""
    usual = [name for name in ("errors", "theta") if name in trials and name not in along]
    split = [name for name in usual if not is_unused(trials, name)]

    def add_if_it_varies(name: str) -> None:
        if _varies(trials, name, [*along, *split]):
            split.append(name)

    by_share = "wrong_share" in trials and trials.wrong_share.notna().all()
    if by_share:
        add_if_it_varies("pools")
    for name in (*SETTINGS, "pools", "stage", "test"):
        if name == "r" and ("r" not in trials or _varies(trials, "r", [*along, *split])):
            # As it was asked for: one share is another r at each size.
            add_if_it_varies("error_count")
            add_if_it_varies("error_fraction")
        if not (name == "wrong_share" and by_share and "r" in along):
            add_if_it_varies(name)
    if not split and "construction" in trials and "construction" not in along:
        return ["construction"]
    return split


def _own_labels(trials: pd.DataFrame, point: list[str], score: str) -> list[str]:
    """The added columns that a point must not be averaged over.

    A column of numbers may be a score. It is a label if it has as many values as a plate has rows.
    """
    labels: list[str] = []
    for name in added_columns(trials):
        kind = pd.api.types.infer_dtype(trials[name])
        if name == score or kind == "mixed" or not _varies(trials, name, [*point, *labels]):
            continue
        before = row_identities(trials, [*point, *labels])
        after = row_identities(trials, [*point, *labels, name])
        values = trials.groupby([*point, *labels], dropna=False)[name].nunique().max()
        is_label = after.max() > before.max() and values <= np.bincount(before).max()
        if is_label or not holds_numbers(trials[name]):
            labels.append(name)
    return labels


def _two_lines(words: list[str]) -> str:
    return "\n".join(filter(None, [", ".join(words[:2]), ", ".join(words[2:])]))


def _shown(value: Any, *_: object) -> str:
    """A setting's value as text."""
    if pd.isna(value):
        return "None"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _in_words(setting: str, value: Any) -> str:
    if setting == "errors":
        return f"{error_label(value)} errors"
    return f"{SYMBOLS.get(setting, setting)} = {_shown(value)}"
