"""The one rule for pandas labels: match them where both sides have some, and never guess."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

from gtlib._support.checks import InputError, is_pandas
from gtlib._support.text import some


def in_row_order(name: str, values: Any, matrix: Any, row_names: Sequence[Any] = ()) -> Any:
    """`values`, with one for each row of the matrix, in the rows' order and without labels.

    The rows' labels are a DataFrame's index, or else `row_names`.
    """
    if not is_pandas(values):
        return values
    labels = list(values.index)
    rows = list(matrix.index if is_pandas(matrix) else row_names)
    if labels == rows:
        return values.to_numpy()
    if set(labels) == set(rows) and len(set(labels)) == len(labels):
        return values.loc[rows].to_numpy()

    # Labels that only count 0, 1, 2, … are pandas's own, and name nothing.
    both_are_named = not (_only_counts(labels) or _only_counts(rows))
    if both_are_named and set(labels) & set(rows):
        absent = [label for label in rows if label not in set(labels)]
        extra = [label for label in labels if label not in set(rows)]
        differences = f"it lacks {some(absent) or 'none'}, and has {some(extra) or 'none'} besides"
        raise InputError(
            f"{name} must have each label of the matrix's rows once, but {differences}"
        )
    for whose, own_labels in ((name, labels), ("the matrix", rows)):
        if _suggest_another_order(own_labels):
            raise InputError(
                f"the labels of {whose} ({some(own_labels, 4)}) are not in order, and the other "
                "side has none to match them with. Give both the same labels, or put both in one "
                "order and use .to_numpy()"
            )
    return values.to_numpy()


def _only_counts(labels: list[Any]) -> bool:
    return labels == list(range(len(labels)))


def _suggest_another_order(labels: list[Any]) -> bool:
    """Whether numbered labels are out of order, or a few strangers stand among them, as NTC may."""
    numbers: dict[str, list[int]] = {}  # by the text before them
    for label in labels:
        if numbered := re.fullmatch(r"(\D*)(\d+)(\.0)?", str(label)):
            numbers.setdefault(numbered[1], []).append(int(numbered[2]))
    neighbours = (pair for family in numbers.values() for pair in itertools.pairwise(family))
    if any(after < before for before, after in neighbours):
        return True
    return 0.8 * len(labels) < sum(map(len, numbers.values())) < len(labels)
