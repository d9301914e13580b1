"""Compile the numerics ahead of their use: python -m gtlib.compendium.runner.warm."""

import subprocess
import sys

import numpy as np

from gtlib._support.files import RESOURCES

_EXAMPLE = RESOURCES / "data" / "examples" / "simulated"


def _compile_solver() -> None:
    from gtlib.solver import debiased_tests
    from gtlib.solver.lasso import robust_lasso

    A = np.ones((1, 1))
    y = np.ones(1)
    robust_lasso(A, y, 1, 1)
    for test in (debiased_tests.load_test, debiased_tests.error_test):
        test(A, y, y, y, 1.0, 1.0)


def start(with_decoder: bool) -> list[subprocess.Popen[bytes]]:
    """Compile the solver, and perhaps the joint decoder beside it, in the background.

    Whoever needs one meanwhile waits for it, and reports any failure.
    """
    commands = [["gtlib.compendium.runner.warm", "solver"]]
    if with_decoder:
        commands.append(["gtplate", "decode", f"{_EXAMPLE}_design.csv", f"{_EXAMPLE}_results.csv"])
    python = [sys.executable, "-P", "-m"]
    silence = subprocess.DEVNULL
    return [subprocess.Popen(python + words, stdout=silence, stderr=silence) for words in commands]


if __name__ == "__main__":
    if sys.argv[1:] == ["solver"]:
        _compile_solver()
    else:
        for process in start(with_decoder=True):
            process.wait()
