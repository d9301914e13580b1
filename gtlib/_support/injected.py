"""papermill only warns about a misspelt parameter, and would run the default in its place."""

import ast
import itertools

from IPython import get_ipython

from gtlib._support.checks import InputError, unknown_name
from gtlib._support.parameters import PLUMBING


def refuse_unknown_parameters() -> None:
    """Only in a run without a user, and only for a cell like papermill's under one like ours."""
    shell = get_ipython()
    kernel = getattr(shell, "kernel", None)
    if kernel is None or kernel.get_parent().get("content", {}).get("allow_stdin", True):
        return
    for declared, injected in itertools.pairwise(shell.user_ns.get("In", [])):
        known = _assigned(declared)
        if injected.startswith("# Parameters\n") and {"seed", "changes"} & set(known):
            for name in _assigned(injected):
                if name not in (*known, *PLUMBING):
                    raise InputError(unknown_name("parameter", name, [*known, *PLUMBING]))


def _assigned(cell: str) -> list[str]:
    """Nothing, if the cell does anything but give names their values."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError:
        return []
    targets = [line.targets[0] if isinstance(line, ast.Assign) else None for line in statements]
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    return names if len(names) == len(statements) else []
