"""Create or update .venv/ with gtlib and the extras named as arguments, at the pinned versions."""

import fcntl
import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"


def install(extras: list[str]) -> None:
    # The checkout's path counts: a moved environment would import the old one.
    names = "pyproject.toml", "constraints.txt", "gtlib/__init__.py"  # the last has the version
    recipe = b"".join((ROOT / name).read_bytes() for name in names)
    digest = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()[:16]
    stamps = [VENV / f"installed-{extra}" for extra in ("gtlib", *extras)]
    python = VENV / "bin" / "python"
    if python.exists() and all(s.exists() and s.read_text() == digest for s in stamps):
        return
    print("Setting up .venv/ (a minute or two, once)", file=sys.stderr)
    if not python.exists() or not stamps[0].exists():
        # No set-up has finished here, and a failed one may have used another interpreter.
        venv.create(VENV, with_pip=True, symlinks=True, clear=True)
    target = f".[{','.join(extras)}]" if extras else "."
    command = [python, "-m", "pip", "install", "-qq", "-c", "constraints.txt", "-e", target]
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=False).returncode:
        sys.exit("pip could not set up .venv/; its message is above")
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
