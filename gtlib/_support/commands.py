"""What the commands `gtlib` and `gtplate` share: their parser, exit statuses and messages."""

import argparse
import atexit
import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any, NamedTuple

from gtlib._support.checks import InputError
from gtlib._support.waiting import WORKER, leave


class Subcommand(NamedTuple):
    """One word after the program's name, such as `decode`."""

    name: str
    add_arguments: Callable[[argparse.ArgumentParser], None]  # and `run`, as a default
    about: str


def make_parser(
    program: str, about: str, subcommands: Iterable[Subcommand]
) -> argparse.ArgumentParser:
    """A parser with `--version` and these subcommands."""
    parser = argparse.ArgumentParser(prog=program, description=about)
    parser.add_argument("--version", action="version", version=f"{program} {version('gtlib')}")
    choices = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, add_arguments, sentence in subcommands:
        add_arguments(choices.add_parser(name, help=sentence, description=sentence))
    return parser


def exit_status(program: str, work: Callable[[], int]) -> int:
    """Do a command's work. A failure that a user can mend becomes one line and a status."""
    atexit.register(gc.freeze)  # Python's last collection takes up to a second, for nothing
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = work()
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports SIGPIPE, which Windows lacks
    except InputError as error:
        complain(program, error)
        return 2
    except OSError as error:
        complain(program, f"{error.filename or 'cannot write'}: {error.strerror or error}")
        return 1
    except KeyboardInterrupt:
        complain(program, "interrupted; finished work is kept")
        if any(thread.name == WORKER for thread in threading.enumerate()):
            leave(130)
        return 130


def complain(program: str, message: Any) -> None:
    """Print an error, on one line."""
    print(f"{program}: {' '.join(str(message).split())}", file=sys.stderr)
