"""Run this checkout and the last release alike, each with nothing compiled."""

import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gtlib._support.files import RESOURCES

RELEASE = "b1eb847"


@contextmanager
def both_versions() -> Iterator[tuple[Path, list[dict[str, str]]]]:
    """A scratch folder, and the environments that run the release and then this checkout."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run(
            ["git", "archive", "-o", scratch / "old.tar", RELEASE], cwd=RESOURCES, check=True
        )
        with tarfile.open(scratch / "old.tar") as archive:
            archive.extractall(scratch / "old", filter="data")
        yield (
            scratch,
            [
                os.environ
                | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": str(scratch / f"numba{k}")}
                for k, root in enumerate((scratch / "old", RESOURCES))
            ],
        )
