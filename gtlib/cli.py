"""The `gtlib` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import gtlib
from gtlib.checks import InputError
from gtlib.files import write_whole
from gtlib.waiting import WORKER, attended, leave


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
    from gtlib.runner.reproduce import Request, reproduce, typed

    if args.list:
        print(listing())
        return 0
    parameters = {name: typed(name, value) for name, value in args.parameter}
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        return reproduce(
            Request(
                args.ids, args.quick, args.check, args.jobs, args.scheduler, args.out, parameters
            )
        )
    except NotebookError as error:
        return _fail(str(error), 1)


def _add_decode(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", type=Path, metavar="DESIGN", help="the pooling sheet")
    add("results", type=Path, metavar="RESULTS", help="one reading a pool, or a qPCR export")
    add("--scale", help="ct, load or counts (default: told from the header)")
    add("--ct-cutoff", type=float, metavar="X", help="a later Ct counts as no amplification")
    add("--target", help="which target or dye to use if the export has several, or all")
    add("--column", metavar="HEADING", help="the column of readings, if it is not recognised")
    add("--internal-control", metavar="NAME", help="its target, or none (default: a usual name)")
    add("--ignore-controls", action="store_true", help="call samples even if a control failed")
    add("--empty", help="what an empty cell means: missing (the default) or negative")
    add("--rows", help="what the design's rows are, pools or samples, if it does not say")
    add("--encoding", help="the code page of a text file that is not Unicode, such as cp1250")
    add("--sigma", type=float, help="the noise level, in cycles for Ct (default: estimated)")
    add("--method", default="joint", help="joint (default), or the paper's cape, mmer, odrlt or rl")
    add("--errors", default="any", help="any (default), ssm, asm, perm or dilution")
    add("--seed", type=int, default=0)
    add("--json", action="store_true", help="print JSON instead of the summary")
    add(
        "--out", type=Path, metavar="DIR", help="write the calls, the corrected design and a report"
    )
    add("--force", action="store_true", help="overwrite files in DIR")
    parser.set_defaults(run=_decode)


def _decode(args: argparse.Namespace) -> int:
    from gtlib.lab.writing.sheets import refuse_to_overwrite

    names: tuple[str, ...] = ("scale", "ct_cutoff", "target", "empty", "rows", "encoding")
    names += ("sigma", "method", "errors", "seed", "column", "internal_control", "ignore_controls")
    outputs = attended(lambda: import_module("gtlib.lab.writing.outputs"), "loading")
    if args.out and not args.force:
        refuse_to_overwrite(args.out / name for name in outputs.FILES)
    options = {name: getattr(args, name) for name in names}
    report = attended(
        lambda: gtlib.decode_files(args.design, args.results, **options), "reading the files"
    )
    if args.out:
        write_whole(attended(lambda: outputs.output_files(report, args.out), "drawing the report"))
    if args.json:
        print(outputs.as_json(report))
        warnings = (f"WARNING: {warning}" for warning in report.warnings)
        print("\n".join([*warnings, *report.notes]), file=sys.stderr)
    else:
        print(outputs.summary(report))
    return 0


def _add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("construction", help="reed-solomon, steiner, grid or bernoulli")
    add("--pools", type=int, required=True)
    add("--samples", type=int, required=True)
    add("--theta", type=float, default=0.1, help="bernoulli: a sample's chance of joining a pool")
    add("--seed", type=int, default=0)
    add("--out", type=Path, metavar="FILE", help="a CSV file (default: standard output)")
    add("--force", action="store_true", help="overwrite FILE")
    parser.set_defaults(run=_design)


def _design(args: argparse.Namespace) -> int:
    from gtlib.lab.writing.sheets import new_sheet, refuse_to_overwrite

    sheet, remark = new_sheet(args.construction, args.pools, args.samples, args.theta, args.seed)
    if not args.out:
        print(sheet, end="")
    elif args.out.suffix.lower() in (".xlsx", ".xls", ".mat", ".npy"):
        raise InputError(f"{args.out}: the sheet is written as CSV; give it a .csv name")
    else:
        refuse_to_overwrite([] if args.force else [args.out])
        write_whole({args.out: sheet.encode()})
    print(remark, file=sys.stderr)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"gtlib: {' '.join(message.split())}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    argv = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="gtlib", description="Pooled tests with pooling mistakes."
    )
    parser.add_argument("--version", action="version", version=f"gtlib {gtlib.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, add_arguments, about in (
        ("decode", _add_decode, "Find the positives and the pooling mistakes of a plate."),
        ("design", _add_design, "Write a pooling sheet."),
        ("reproduce", _add_reproduce, "Regenerate the paper's results, as ./run_all.sh does."),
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
