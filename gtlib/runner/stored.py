"""The outputs that are stored in notebooks/: what they keep, and whether they are stale."""

import hashlib
import json
import re
from typing import Any

import gtlib
from gtlib.files import write_whole
from gtlib.fingerprint import code_digest, imported_by
from gtlib.parameters import declared_parameters, notebook_path
from gtlib.runner.catalogue import Step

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
    """A digest of the notebook's code, the library that it uses, and the settings that it reads."""
    code = "\n".join(_code(notebook))
    named = {f"gtlib.{gtlib._HOMES.get(name)}" for name in re.findall(r"\bgtlib\.(\w+)", code)}
    settings = [declared_parameters(notebook_path(name)) for name in step.reads]
    parts = code, code_digest(named | imported_by(code)), settings
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def is_stale(step: Step) -> bool:
    notebook = load(step)
    return notebook["metadata"].get("gtlib", {}).get("origin") != origin(step, notebook)


def lasting_outputs(cell: dict[str, Any]) -> list[dict[str, Any]]:
    """Without progress bars and warnings, and without live widgets, which leave their picture."""
    outputs = [output for output in cell["outputs"] if output.get("name") != "stderr"]
    for output in outputs:
        output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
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
