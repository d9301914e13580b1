"""The runner's one rule for files: never overwrite or delete what it did not make.

Before a run, every path that it may write is checked, and entered in a list in the build folder.
"""

import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gtlib._support.checks import InputError
from gtlib._support.files import RESOURCES, write_whole
from gtlib._support.text import some
from gtlib.compendium.runner import manifest
from gtlib.compendium.runner.catalogue import STEPS, Step

_LIST = ".gtlib-files"
_SCRATCH = ".gtlib-scratch-"
_VERDICTS = "docs/verdicts.md"
_SIGNATURE = b"<!-- Written by notebooks/claims.ipynb"


def _result_files(root: Path, results: Iterable[str]) -> Iterator[Path]:
    for result in results:
        yield from (root / "figures" / f"{result}.{form}" for form in ("png", "pdf"))
        yield from (root / "data" / "results" / f"{result}.{form}" for form in ("csv", "tex"))
        if result == "claims":
            yield root / _VERDICTS


def _build_files(root: Path, build: Path, steps: list[Step]) -> Iterator[Path]:
    yield from (build / "report.html", build / "timings.json", build / "checks.html")
    yield from (build / "notebooks" / step.path.name for step in steps)
    yield from (build / "notebooks" / f"{step.notebook}.html" for step in STEPS)
    for folder in (RESOURCES, root):
        for page in folder.glob("docs/**/[!.]*.md"):
            yield build / page.relative_to(folder).with_suffix(".html")


def claim(root: Path, build: Path, steps: list[Step]) -> None:
    """Refuse to run those steps if a file of someone else's is in their way."""
    record = manifest.read(root)
    listing = build / _LIST
    names = listing.read_text("utf-8", "replace").splitlines() if listing.exists() else []
    ours = {root / name for name in names} | {*_result_files(root, record["results"])}

    results = [*_result_files(root, (result for step in steps for result in step.results))]
    built = [*_build_files(root, build, steps)]
    if root == RESOURCES:  # the checkout came with these
        ours |= {*results}
    if not listing.exists() and (root / manifest.LOCATION).exists():  # an earlier release's run
        ours |= {*built} if (build / "timings.json").exists() else set()
    verdicts = root / _VERDICTS
    if verdicts.is_file() and _SIGNATURE not in verdicts.read_bytes():
        ours.discard(verdicts)

    in_the_way = [str(path) for path in (*results, *built) if path.exists() and path not in ours]
    if in_the_way:
        raise InputError(
            f"gtlib did not make {some(in_the_way, 3)}, and will not replace that; move it away, "
            "or choose another folder with --out"
        )
    listed = {*names, *(path.relative_to(root).as_posix() for path in (*results, *built))}
    write_whole({listing: "\n".join(sorted(listed)).encode()})


def keep_changed(root: Path, build: Path, files: dict[Path, bytes]) -> Iterator[Path]:
    """Copy each result that was changed since we wrote it, before it is replaced by `files`.

    It may be damage, or a user's work. Yields where each copy is.
    """
    intact = manifest.intact(root)
    for path, content in files.items():
        if intact.get(path) is False and path.read_bytes() != content:
            copy = build / "replaced" / f"{path.stem}-{time.time_ns()}{path.suffix}"
            write_whole({copy: path.read_bytes()})
            yield copy


@contextmanager
def scratch_in(build: Path) -> Iterator[Path]:
    """A new folder for one run. Any that a killed run left goes with it."""
    try:
        yield Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=build))
    finally:
        for folder in build.glob(f"{_SCRATCH}*"):
            shutil.rmtree(folder, ignore_errors=True)
