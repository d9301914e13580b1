"""The record of how each result in a folder was made. An unchanged rerun leaves it unchanged."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError
from gtlib._support.files import INSTALLED, RESOURCES
from gtlib._support.parameters import declared_parameters, defaults_of, notebook_path
from gtlib.experiments.cache import NUMERICAL_PACKAGES
from gtlib.runner import stored
from gtlib.runner.catalogue import STEPS, Step

FORMAT = 1
LOCATION = Path("data/results/manifest.json")
_PACKAGES = ("gtlib", *NUMERICAL_PACKAGES, "pandas", "matplotlib", "papermill")
_ABOUT_THE_MACHINE = ("cache_dir", "output_dir", "results_dir", "scheduler", "jobs")


def read(root: Path) -> dict[str, Any]:
    path = root / LOCATION
    if not path.exists():
        return {"format": FORMAT, "notebooks": {}, "results": {}}
    try:
        manifest = json.loads(path.read_text("utf-8"))
        if manifest["format"] != FORMAT:
            raise InputError(f"{path} is from a newer gtlib; upgrade, or use another folder")
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; restore or delete it") from None
    return manifest


def changed_defaults(step: Step) -> dict[str, dict[str, list[Any]]]:
    """For the step's notebook and those that it reads: each default that differs from the one
    behind the project's stored results, as [that one, today's].
    """
    records, found = {} if INSTALLED else read(RESOURCES)["notebooks"], {}
    for name in (step.notebook, *step.reads):
        record = records.get(name, {"parameters": declared_parameters(notebook_path(name))})
        then = record["parameters"] | record.get("published_defaults", {})
        then, now = json.loads(json.dumps([then, defaults_of(name)], default=list))
        if own := {k: [then[k], now[k]] for k in now if then.get(k, now[k]) != now[k]}:
            found[name] = own
    return found


def in_words(changed: dict[str, dict[str, list[Any]]]) -> str:
    """Such as "n in fig5.ipynb is 60, and was 80"."""
    return "; ".join(
        f"{key} in {notebook}.ipynb is {now}, and was {then}"
        for notebook, own in changed.items()
        for key, (then, now) in own.items()
    )


def with_step(
    root: Path,
    mode: str,
    step: Step,
    parameters: dict[str, Any],
    asked: Mapping[str, Any],
    files: Mapping[Path, bytes],
) -> bytes:
    """The folder's manifest, with one more execution: the user `asked` for some of its
    `parameters`, and it made these `files`."""
    manifest, changed = read(root) | {"mode": mode}, changed_defaults(step)
    # A step that only some figures need says nothing new about the settings that it narrows.
    before = manifest["notebooks"].get(step.notebook, {}).get("parameters", {})
    parameters = parameters | {
        k: before[k] for k in step.parameters if k in before and k not in asked
    }
    record = manifest["notebooks"][step.notebook] = {
        "parameters": {k: v for k, v in parameters.items() if k not in _ABOUT_THE_MACHINE},
        "packages": {name: version(name) for name in _PACKAGES},
    }
    if own := changed.get(step.notebook):  # or the next run would take the edit as published
        record["published_defaults"] = {key: then for key, (then, _) in own.items()}
    seed = parameters.get("seed")
    if seed is None and step.reads:
        seed = defaults_of(step.reads[0])["seed"]
    code = stored.version(step)
    for result in step.results:
        made = {
            p.relative_to(root).as_posix(): _digest(files[p]) for p in files if p.stem == result
        }
        extras = {
            "changed_defaults": in_words(changed),
            "asked": {k: v for k, v in asked.items() if k not in _ABOUT_THE_MACHINE},
        }
        manifest["results"][result] = {"notebook": step.notebook, "seed": seed, "code": code}
        manifest["results"][result] |= {"files": made} | {k: v for k, v in extras.items() if v}
    return (json.dumps(manifest, indent=1, sort_keys=True, default=list) + "\n").encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def intact(root: Path) -> dict[Path, bool]:
    """For each file with a digest that the folder still has, whether it is as it was written."""
    digests = (
        item for own in read(root)["results"].values() for item in own.get("files", {}).items()
    )
    return {
        root / name: _digest((root / name).read_bytes()) == digest
        for name, digest in digests
        if (root / name).exists()
    }


def damaged(root: Path) -> dict[str, Path]:
    """Each result that has a damaged file, with that file. Before 0.4.0 there were no digests,
    so a CSV without one must at least end a line."""
    found = intact(root)
    for path in {*(root / LOCATION).parent.glob("[!.]*.csv")} - found.keys():
        found[path] = path.read_bytes().endswith(b"\n")
    results = {name for step in STEPS for name in step.results}
    return {path.stem: path for path, whole in found.items() if not whole and path.stem in results}


def outdated(root: Path) -> dict[str, str]:
    """The folder's results that other code made, or that have no record, each with its notebook."""
    records, found = read(root)["results"], dict[str, str]()
    for step in STEPS:
        held = [
            name for name in step.results if (root / LOCATION).with_name(f"{name}.csv").exists()
        ]
        code = stored.version(step) if held else None
        found |= {name: step.notebook for name in held if records.get(name, {}).get("code") != code}
    return found
