"""For a notebook that decodes: messages in its own terms, and errors without a traceback."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gtlib._support.checks import InputError
from gtplate.writing.outputs import FLAG

_SWITCHES = {"force": "overwrite = True", "ignore-controls": "ignore_controls = True"}


class Refusal(InputError):
    """An error that Jupyter shows without a traceback. It still stops the notebook."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def as_parameters(message: str) -> str:
    """A message, with each flag of the command put as the notebook's parameter."""

    def parameter(flag: re.Match[str]) -> str:
        name = _SWITCHES.get(flag[1], flag[1].replace("-", "_"))
        value = (flag[2] or "").strip("'")
        if name == "role":
            return f"roles = [{value!r}]" if value else "roles"
        return f"{name} = {value if name == 'risk' else repr(value)}" if value else name

    return FLAG.sub(parameter, message)


@contextmanager
def plain_refusals() -> Iterator[None]:
    """Turn a bad file, or a folder that cannot be written, into a `Refusal`."""
    try:
        yield
    except (InputError, OSError) as error:
        raise Refusal(
            f"{as_parameters(str(error))}\nRelative paths start from {Path.cwd()}"
        ) from None
