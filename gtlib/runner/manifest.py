"""The record of how each result in a folder was made."""

import json
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gtlib.checks import InputError
from gtlib.experiments.cache import NUMERICAL_PACKAGES
from gtlib.fingerprint import DIGEST_AT_IMPORT
from gtlib.runner.catalogue import Step

FORMAT = 1
LOCATION = Path("data/results/manifest.json")
_PACKAGES = ("gtlib", *NUMERICAL_PACKAGES, "pandas", "matplotlib", "papermill")
_ABOUT_THE_MACHINE = ("cache_dir", "output_dir", "scheduler")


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


def with_step(
    root: Path, mode: str, step: Step, parameters: dict[str, Any], seconds: float
) -> bytes:
    """The folder's manifest, with one more execution recorded."""
    manifest = read(root) | {"mode": mode}
    manifest["notebooks"][step.notebook] = {
        "parameters": {k: v for k, v in parameters.items() if k not in _ABOUT_THE_MACHINE},
        "seconds": round(seconds, 1),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "packages": {name: version(name) for name in _PACKAGES},
    }
    for result in step.results:
        origin = {"notebook": step.notebook, "seed": parameters["seed"], "code": DIGEST_AT_IMPORT}
        manifest["results"][result] = origin
    return (json.dumps(manifest, indent=1, sort_keys=True) + "\n").encode()
