"""The `gtlib` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import gtlib
from gtlib._support.checks import InputError
from gtlib._support.waiting import WORKER, leave
from gtlib.lab.commands import add_decode, add_design, add_plan


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ids", nargs="*", metavar="ID", help="results or notebooks (default: all); see --list")
    add("--list", action="store_true", help="list the ids and stop")
    add("--quick", action="store_true", help="few trials and a coarse λ grid, under build/quick/")
    add("--check", action="store_true", help="recompute, and compare with the stored results")
    add("--jobs", type=int, default=0, metavar="N", help="worker processes (default: all cores)")
    add("--scheduler", default="", metavar="ADDRESS", help="send the trials to a Dask cluster")
    add("--out", type=Path, metavar="DIR", help="write everything under DIR")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter; the results go under build/custom/",
    )
    parser.set_defaults(run=_reproduce)


def _reproduce(args: argparse.Namespace) -> int:
    from gtlib.runner.catalogue import listing
    from gtlib.runner.execute import NotebookError
    from gtlib.runner.order import Order, typed
    from gtlib.runner.reproduce import reproduce

    if args.list:
        print(listing())
        return 0
    parameters = {name: typed(name, value) for name, value in args.parameter}
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        return reproduce(
            Order(args.ids, args.quick, args.check, args.jobs, args.scheduler, args.out, parameters)
        )
    except NotebookError as error:
        return _fail(str(error), 1)


def _add_kernel(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_kernel)


def _kernel(_: argparse.Namespace) -> int:
    from gtlib.runner.kernels import register

    print(f"The kernel 'gtlib' now starts {sys.executable}. It is in {register()}.")
    return 0


def _fail(message: str, status: int) -> int:
    print(f"gtlib: {' '.join(message.split())}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # Python's last collection takes up to a second, for nothing
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="gtlib", description="Pooled tests with pooling mistakes."
    )
    parser.add_argument("--version", action="version", version=f"gtlib {gtlib.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, add_arguments, about in (
        ("decode", add_decode, "Find the positives and the pooling mistakes of a plate."),
        ("plan", add_plan, "Compare ways to pool a number of samples, and recommend one."),
        ("design", add_design, "Write a pooling sheet."),
        ("reproduce", _add_reproduce, "Regenerate the paper's results, as ./run_all.sh does."),
        ("kernel", _add_kernel, "Offer this Python to your own Jupyter, as the kernel 'gtlib'."),
    ):
        add_arguments(commands.add_parser(name, help=about, description=about))
    commands.choices["reproduce"].epilog = "'./run_all.sh lab' or 'gtlib lab' opens the explorer."
    commands.add_parser("lab", help="Open the explorer. Other options go to JupyterLab.")
    try:
        if argv[:1] == ["lab"]:
            from gtlib.runner.jupyter import open_lab

            open_lab(argv[1:])
        args, more = parser.parse_known_args(argv)
        if more and (args.run is not _reproduce or any(word.startswith("-") for word in more)):
            parser.error(f"unrecognized arguments: {' '.join(more)}")
        args.ids = [*getattr(args, "ids", []), *more]  # ids may stand on both sides of an option
        status = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # as a shell reports SIGPIPE, which Windows lacks
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(f"{error.filename or 'cannot write'}: {error.strerror or error}", 1)
    except KeyboardInterrupt:
        status = _fail("interrupted; finished work is kept", 130)
        if any(thread.name == WORKER for thread in threading.enumerate()):
            leave(status)
        return status
