"""The record of how each result in a folder was made. An unchanged rerun leaves it unchanged."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib._support.checks import InputError
from gtlib._support.parameters import defaults_of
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


def with_step(root: Path, mode: str, step: Step, parameters: dict[str, Any]) -> bytes:
    """The folder's manifest, with one more execution recorded."""
    manifest = read(root) | {"mode": mode}
    if not step.parameters or step.notebook not in manifest["notebooks"]:
        manifest["notebooks"][step.notebook] = {
            "parameters": {k: v for k, v in parameters.items() if k not in _ABOUT_THE_MACHINE},
            "packages": {name: version(name) for name in _PACKAGES},
        }
    seed = parameters.get("seed")
    if seed is None and step.reads:
        seed = defaults_of(step.reads[0])["seed"]
    code = stored.version(step)
    for result in step.results:
        manifest["results"][result] = {"notebook": step.notebook, "seed": seed, "code": code}
    return (json.dumps(manifest, indent=1, sort_keys=True, default=list) + "\n").encode()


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
