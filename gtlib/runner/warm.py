"""Compile the numerics ahead of their use: python -m gtlib.runner.warm [solver|decoder]."""

import subprocess
import sys
from collections.abc import Iterable

import numpy as np

import gtlib


def _paper() -> None:
    from gtlib.solver import debiased_tests

    A, y = np.ones((1, 1)), np.ones(1)
    gtlib.robust_lasso(A, y, 1, 1)
    for test in (debiased_tests.load_test, debiased_tests.error_test):
        test(A, y, y, y, 1.0, 1.0)


PARTS = {
    "solver": _paper,
    "decoder": lambda: gtlib.decode([[1, 0], [1, 1], [0, 1]], [5.0, 5.0, 0.0]),
}


def start(parts: Iterable[str]) -> list[subprocess.Popen[bytes]]:
    """Side by side. Whoever needs one meanwhile waits for it, and reports any failure."""
    command = [sys.executable, "-P", "-m", "gtlib.runner.warm"]
    return [subprocess.Popen([*command, part], stderr=subprocess.DEVNULL) for part in parts]


if __name__ == "__main__":
    if sys.argv[1:]:
        PARTS[sys.argv[1]]()
    else:
        for process in start(PARTS):
            process.wait()
