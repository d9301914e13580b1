"""A notebook's parameters: reading its defaults, and values as people type them."""

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError
from gtlib._support.files import RESOURCES, workspace

# Every notebook that computes takes these without declaring them. They change no number.
PLUMBING = {"jobs": 0, "scheduler": "", "cache_dir": "", "output_dir": "", "quick": False}
PLUMBING |= {"results_dir": ""}


def notebook_path(name: str) -> Path:
    return RESOURCES / "notebooks" / f"{name}.ipynb"


def declared_parameters(notebook: Path) -> dict[str, Any]:
    """The names and defaults in the cell tagged `parameters`."""
    values: dict[str, Any] = {}
    try:
        exec(tagged_code(notebook, "parameters"), {}, values)
    except Exception as error:
        raise InputError(f"the parameters of {notebook.name} cannot be read: {error!r}") from None
    return values


def edited_defaults(name: str) -> dict[str, Any]:
    """What an installed copy's user has changed in gtlib-lab/.

    A copy records the defaults that it came with, so an old default is not taken for an edit.
    """
    folder = workspace()
    if folder is None or not (copy := folder / "notebooks" / f"{name}.ipynb").exists():
        return {}
    given, known = declared_parameters(copy), declared_parameters(notebook_path(name))
    shipped = json.loads(copy.read_text("utf-8"))["metadata"].get("gtlib", {}).get("defaults", {})
    return {
        key: given[key]
        for key in shipped
        if key in given.keys() & known.keys() and given[key] != shipped[key]
    }


def defaults_of(name: str) -> dict[str, Any]:
    return declared_parameters(notebook_path(name)) | edited_defaults(name)


def tagged_code(notebook: Path, tag: str) -> str:
    return _tagged_code(notebook, tag, notebook.stat().st_mtime_ns)


@lru_cache(maxsize=128)
def _tagged_code(notebook: Path, tag: str, _modified: int) -> str:
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    return "\n".join("".join(c["source"]) for c in cells if tag in c["metadata"].get("tags", []))


def parsed(name: str, text: str) -> Any:
    """A number, a word or a [list]."""
    import yaml

    def with_numbers(value: Any) -> Any:
        if isinstance(value, list):
            return [with_numbers(item) for item in value]
        if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+", value):
            return float(value)  # YAML wants a point and a sign in 3e-1
        return None if value == "None" else value

    try:
        decimal = re.sub(r"(?<![^\s,\[])([-+]?)0+(?=\d+\s*([,\]]|$))", r"\1", text)  # not octal
        return with_numbers(yaml.safe_load(decimal))
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{name} must be a number, a word or a [list]; got {text!r}") from None


def listed(name: str, values: Any) -> list[Any]:
    """A list parameter. `papermill -p` can pass only one value, or text such as "0.1,0.5"."""
    if isinstance(values, str):
        values = parsed(name, values if values.lstrip().startswith("[") else f"[{values}]")
    values = list(values) if hasattr(values, "__iter__") else [values]
    if not values:
        raise InputError(f"{name} is empty; give at least one value")
    plain = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    plain = [id(value) if hasattr(value, "shape") else value for value in plain]  # no plain ==
    return [value for place, value in enumerate(values) if plain[place] not in plain[:place]]
