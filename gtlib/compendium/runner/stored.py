"""The outputs that are stored in notebooks/: what they keep, and whether they are stale."""

import hashlib
import json
from typing import Any

from gtlib._support.files import write_whole
from gtlib._support.fingerprint import code_digest, meaning, used_by_notebook
from gtlib.compendium.notebooks import cells_to_trials, edited_defaults
from gtlib.compendium.runner.catalogue import Step
from gtlib.compendium.runner.jupyter import WIDGET_VIEW

Notebook = dict[str, Any]


def load(step: Step) -> Notebook:
    return json.loads(step.path.read_text("utf-8"))


def _code_cells(notebook: Notebook) -> list[dict[str, Any]]:
    return [
        cell
        for cell in notebook["cells"]
        if cell["cell_type"] == "code"
        and "injected-parameters" not in cell["metadata"].get("tags", [])
    ]


def _code(notebook: Notebook) -> list[str]:
    return ["".join(cell["source"]) for cell in _code_cells(notebook)]


def origin(step: Step, notebook: Notebook) -> str:
    """A digest of the notebook's code, and of the experiments that it reads."""
    read = [cell.source for name in step.reads for cell in cells_to_trials(name)]
    return _digest([*map(meaning, _code(notebook)), *map(meaning, read)])


def version(step: Step) -> str:
    """A digest of all that decides the step's results: the library, and a user's defaults too."""
    notebook = load(step)
    read = [cell.source for name in step.reads for cell in cells_to_trials(name)]
    modules = used_by_notebook("\n".join([*_code(notebook), *read]))
    edits = [edited_defaults(name) for name in (step.notebook, *step.reads)]
    return _digest([origin(step, notebook), code_digest(modules), edits])


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def is_stale(step: Step) -> bool:
    """Whether the notebook's code has changed since its outputs were stored."""
    notebook = load(step)
    return notebook["metadata"].get("gtlib", {}).get("origin") != origin(step, notebook)


def lasting_outputs(cell: dict[str, Any]) -> list[dict[str, Any]]:
    """A cell's outputs without progress bars, warnings and live widgets."""
    outputs = [output for output in cell["outputs"] if output.get("name") != "stderr"]
    for output in outputs:
        output.get("data", {}).pop(WIDGET_VIEW, None)
    return outputs


def store_outputs(step: Step, executed: Notebook) -> bool:
    """Give the notebook, as it is now, those outputs. False if its code was edited meanwhile."""
    notebook = load(step)
    if _code(notebook) != _code(executed):
        return False
    pairs = zip(_code_cells(notebook), _code_cells(executed), strict=True)
    for count, (cell, done) in enumerate(pairs, 1):
        cell |= {"outputs": lasting_outputs(done), "execution_count": count}
        for output in cell["outputs"]:
            if "execution_count" in output:
                output["execution_count"] = count
    notebook["metadata"]["gtlib"] = {"origin": origin(step, notebook)}
    text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
    if text != step.path.read_text("utf-8"):
        write_whole({step.path: text.encode()})
    return True
