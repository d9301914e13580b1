"""The words for what a check measured. They decide no verdict."""

from collections.abc import Mapping
from typing import Any

_MEASURES = {
    "rrmse": "RRMSE",
    "both": "sensitivity plus specificity",
    "separation": "sensitivity plus specificity at the best threshold",
    "ln_f_ape": "ln f_ape",
    "planted_left": "number of planted errors left",
    "kept": "share of clean rows that stay the same in every entry",
    "left": "share of planted errors left",
    "surplus": "number of errors left, beyond half of those left by stage 1,",
    "errors_after": "number of wrong rows left",
    "errors_before": "number of wrong rows",
    "true_detections": "number of true detections",
    "false_detections": "number of false detections",
    "repaired": "share of such errors that are repaired",
    "hit_cutoff": "share of plates that reach the cut-off r_U",
    "whole_plate": "share of plates that meet A1 and A2",
    "within_error_bound": "share of plates within the error bound",
    "ratio": "rate of false alarms, over the test's level,",
}
_RELATIONS = {"above": "over", "below": "under", "near": "about"}


def measure(metric: str) -> str:
    """A column of the trials, as a noun."""
    if metric.startswith(("repaired_", "kept_")):
        return "share of rows that end right"
    return _MEASURES.get(metric, metric.replace("_", " "))


def name_of(method: str) -> str:
    """Such as "CAPE" for "cape"."""
    return {"dist-d": "Dist-D"}.get(method, method.upper())


def against_a_bound(metric: str, relation: str) -> str:
    """A template for a measured value and the value that the claim needs."""
    return f"the {measure(metric)} is {{}}, and the claim needs {_RELATIONS[relation]} {{}}"


def in_words(setting: Mapping[str, Any]) -> str:
    """Such as "errors=ssm theta=0.1". What is not set is left out."""
    given = {name: value for name, value in setting.items() if value is not None and value == value}
    return " ".join(f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in given.items())
