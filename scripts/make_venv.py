"""Create or update .venv/ with gtlib and the extras named as arguments, at the pinned versions."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("GTLIB_VENV", ROOT / ".venv"))  # setup.sh chooses it
MARK = VENV / "made-by-gtlib"


def create() -> None:
    """Make an empty environment, in place of one of ours that was never finished."""
    held = [path for path in VENV.glob("*") if path != MARK]
    if held and not (MARK.exists() or (VENV / "installed-gtlib").exists()):
        sys.exit(f"gtlib did not make {VENV}, and will not replace it; move it away")
    VENV.mkdir(exist_ok=True)
    MARK.touch()
    for path in held:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
    venv.create(VENV, with_pip=True, symlinks=True)


def install(extras: list[str]) -> None:
    # The checkout's path counts: a moved environment would import the old one.
    names = "pyproject.toml", "constraints.txt", "gtlib/__init__.py"  # the last has the version
    recipe = b"".join((ROOT / name).read_bytes() for name in names)
    digest = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()[:16]
    stamps = [VENV / f"installed-{extra}" for extra in ("gtlib", *extras)]
    python = VENV / "bin" / "python"
    if python.exists() and all(s.exists() and s.read_text() == digest for s in stamps):
        return
    print(f"Setting up {VENV.name}/ (a minute or two, once)", file=sys.stderr)
    if not python.exists() or not stamps[0].exists():
        # No set-up has finished here, and a failed one may have used another interpreter.
        create()
    target = f".[{','.join(extras)}]" if extras else "."
    command = [python, "-m", "pip", "install", "-qq", "-c", "constraints.txt", "-e", target]
    # The user's settings of pip may send packages elsewhere.
    elsewhere = "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT"
    variables = {name: value for name, value in os.environ.items() if name not in elsewhere}
    variables["PIP_USER"] = "false"
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, env=variables, check=False).returncode:
        sys.exit(f"pip could not set up {VENV.name}/; its message is above")
    print("Compiling the numerics (under a minute, once)", file=sys.stderr)
    subprocess.run([python, "-m", "gtlib.compendium.runner.warm"], cwd=ROOT, check=False)
    for stamp in stamps:
        stamp.write_text(digest)


if __name__ == "__main__":
    with (ROOT / ".venv.lock").open("w") as lock:
        try:
            try:  # two first runs at once must not both install
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                print("Waiting for another run to set up .venv/", file=sys.stderr)
                fcntl.flock(lock, fcntl.LOCK_EX)
            except OSError:
                pass  # this mount has no locks
            install(sys.argv[1:])
        except KeyboardInterrupt:
            sys.exit(130)
