"""The record of how each result in a folder was made. An unchanged rerun leaves it unchanged."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError
from gtlib._support.files import INSTALLED, RESOURCES
from gtlib.compendium.notebooks import declared_parameters, defaults_of, notebook_path
from gtlib.compendium.runner import stored
from gtlib.compendium.runner.catalogue import STEPS, Step
from gtlib.experiments.cache import NUMERICAL_PACKAGES

FORMAT = 1
LOCATION = Path("data/results/manifest.json")
_PACKAGES = ("gtlib", *NUMERICAL_PACKAGES, "pandas", "matplotlib", "papermill")
_ABOUT_THE_MACHINE = ("cache_dir", "output_dir", "results_dir", "scheduler", "jobs")


def read(root: Path) -> dict[str, Any]:
    """A folder's manifest, or an empty one."""
    path = root / LOCATION
    if not path.exists():
        return {"format": FORMAT, "notebooks": {}, "results": {}}
    try:
        manifest = json.loads(path.read_text("utf-8"))
        if manifest["format"] != FORMAT:
            raise InputError(f"{path} is from a newer gtlib; upgrade, or use another folder")
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; restore it, or use another folder") from None
    return manifest


def changed_defaults(step: Step) -> dict[str, dict[str, list[Any]]]:
    """The defaults that differ from those behind the project's stored results.

    For the step's notebook and those that it reads, each is given as [that one, today's].
    """
    records = {} if INSTALLED else read(RESOURCES)["notebooks"]
    changed = {}
    for name in (step.notebook, *step.reads):
        record = records.get(name, {"parameters": declared_parameters(notebook_path(name))})
        then = record["parameters"] | record.get("published_defaults", {})  # 0.4.0 wrote those
        then, now = json.loads(json.dumps([then, defaults_of(name)], default=list))  # no tuples
        pairs = {key: [then[key], now[key]] for key in now if key in then and then[key] != now[key]}
        if pairs:
            changed[name] = pairs
    return changed


def in_words(changed: dict[str, dict[str, list[Any]]]) -> str:
    """Such as "n in fig5.ipynb is 60, and was 80"."""
    return "; ".join(
        f"{key} in {notebook}.ipynb is {now}, and was {then}"
        for notebook, pairs in changed.items()
        for key, (then, now) in pairs.items()
    )


def with_step(
    root: Path,
    mode: str,
    step: Step,
    parameters: dict[str, Any],
    asked: Mapping[str, Any],
    files: Mapping[Path, bytes],
    publish: bool = False,
) -> bytes:
    """The folder's manifest, with one more execution of a notebook.

    The user `asked` for some of its `parameters`, and it made these `files`. With `publish`, its
    own defaults no longer count as edited.
    """
    manifest = read(root) | {"mode": mode}
    changed = changed_defaults(step)
    if publish:
        changed.pop(step.notebook, None)

    # A step that only some figures need says nothing new about the settings that it narrows.
    before = manifest["notebooks"].get(step.notebook, {}).get("parameters", {})
    narrowed = (step.parameters.keys() & before.keys()) - asked.keys()
    parameters = parameters | {name: before[name] for name in narrowed}
    record = {
        "parameters": _portable(parameters),
        "packages": {name: version(name) for name in _PACKAGES},
    }
    manifest["notebooks"][step.notebook] = record

    seed = parameters.get("seed")
    if seed is None and step.reads:
        seed = defaults_of(step.reads[0])["seed"]
    shared = {"notebook": step.notebook, "seed": seed, "code": stored.version(step)}
    if changed:
        shared["changed_defaults"] = in_words(changed)
    if _portable(asked):
        shared["asked"] = _portable(asked)
    for result in step.results:
        paths = [path for path in files if path.stem == result]
        digests = {path.relative_to(root).as_posix(): _digest(files[path]) for path in paths}
        manifest["results"][result] = shared | {"files": digests}
    return (json.dumps(manifest, indent=1, sort_keys=True, default=list) + "\n").encode()


def _portable(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters without those that are about this machine."""
    return {name: value for name, value in parameters.items() if name not in _ABOUT_THE_MACHINE}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def intact(root: Path) -> dict[Path, bool]:
    """For each file with a digest that the folder still has, whether it is as it was written."""
    return {
        root / name: _digest((root / name).read_bytes()) == digest
        for record in read(root)["results"].values()
        for name, digest in record.get("files", {}).items()
        if (root / name).exists()
    }


def damaged(root: Path) -> dict[str, Path]:
    """Each result that has a damaged file, with that file.

    Before 0.4.0 there were no digests, so a CSV without one must at least end a line.
    """
    is_whole = intact(root)
    for path in {*(root / LOCATION).parent.glob("[!.]*.csv")} - is_whole.keys():
        is_whole[path] = path.read_bytes().endswith(b"\n")
    results = {name for step in STEPS for name in step.results}
    return {
        path.stem: path for path, whole in is_whole.items() if not whole and path.stem in results
    }


def outdated(root: Path) -> dict[str, str]:
    """The folder's results that other code made, or that have no record, each with its notebook."""
    records = read(root)["results"]
    folder = (root / LOCATION).parent
    notebooks = {}
    for step in STEPS:
        held = [name for name in step.results if (folder / f"{name}.csv").exists()]
        code = stored.version(step) if held else None
        for name in held:
            if records.get(name, {}).get("code") != code:
                notebooks[name] = step.notebook
    return notebooks
