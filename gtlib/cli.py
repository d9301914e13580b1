"""The `gtlib` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from gtlib._support.commands import Subcommand, complain, exit_status, make_parser
from gtplate.cli import SUBCOMMANDS as PLATE_SUBCOMMANDS


def _add_reproduce(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("ids", nargs="*", metavar="ID", help="results or notebooks (default: all); see --list")
    add("--list", action="store_true", help="list the ids and stop")
    add("--quick", action="store_true", help="few trials and a coarse λ grid, under build/quick/")
    add("--check", action="store_true", help="recompute, and compare with the stored results")
    add("--publish", action="store_true", help="store the results though defaults were edited")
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
    parser.epilog = "'./run_all.sh lab' or 'gtlib lab' opens the explorer."
    parser.set_defaults(run=_reproduce)


def _reproduce(args: argparse.Namespace) -> int:
    from gtlib.compendium.runner.catalogue import listing
    from gtlib.compendium.runner.execute import NotebookError
    from gtlib.compendium.runner.order import Order, typed
    from gtlib.compendium.runner.reproduce import reproduce

    if args.list:
        print(listing())
        return 0
    parameters = {name: typed(name, value) for name, value in args.parameter}
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    options = args.quick, args.check, args.jobs, args.scheduler, args.out
    order = Order(args.ids, *options, parameters, args.publish)
    try:
        return reproduce(order)
    except NotebookError as error:
        complain("gtlib", error)
        return 1


def _add_benchmark(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    export = actions.add_parser("export", help="write the plates as .mat files, with instructions")
    export.add_argument("folder", type=Path, metavar="DIR", help="a new or an empty folder")
    export.set_defaults(run=_export)
    score = actions.add_parser("score", help="score DIR/answers/, and draw it among the rivals")
    score.add_argument("folder", type=Path, metavar="DIR", help="the folder of the export")
    score.add_argument("--name", required=True, help="what to call your method")
    score.set_defaults(run=_score)


def _export(args: argparse.Namespace) -> int:
    from gtlib.experiments.exchange import export

    count = export(args.folder)
    print(f"Wrote {count} plates. {args.folder / 'README.txt'} says how to answer them.")
    return 0


def _score(args: argparse.Namespace) -> int:
    from gtlib._support.files import write_whole
    from gtlib._support.text import result_csv
    from gtlib.compendium.standing import Standing
    from gtlib.experiments.exchange import score_answers

    standing = Standing.among_rivals(score_answers(args.folder, args.name))
    scores = standing.scores
    files = {args.folder / "scores.csv": result_csv(scores[scores.method == args.name])}
    for form in ("png", "pdf"):
        files[args.folder / f"scores.{form}"] = standing.figure().encoded(form)
    write_whole(files)
    print(f"{standing}\nWrote {', '.join(map(str, files))}.")
    return 0


def _add_kernel(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_kernel)


def _kernel(_: argparse.Namespace) -> int:
    from gtlib.compendium.runner.jupyter import register

    print(f"The kernel 'gtlib' now starts {sys.executable}. It is in {register()}.")
    return 0


_SUBCOMMANDS = [
    Subcommand("reproduce", _add_reproduce, "Regenerate the results, as ./run_all.sh does."),
    Subcommand("benchmark", _add_benchmark, "Enter the benchmark from MATLAB, Octave, R or Julia."),
    Subcommand("lab", lambda _: None, "Open the explorer. Other options go to JupyterLab."),
    Subcommand("kernel", _add_kernel, "Offer this Python to your Jupyter, as the kernel 'gtlib'."),
    # Earlier releases had these here.
    *(old._replace(about=f"The same as 'gtplate {old.name}'.") for old in PLATE_SUBCOMMANDS),
]


def _run(words: list[str]) -> int:
    if words[:1] == ["lab"]:
        from gtlib.compendium.runner.jupyter import open_lab

        open_lab(words[1:])
    parser = make_parser("gtlib", "Pooled tests with pooling mistakes.", _SUBCOMMANDS)
    args, left_over = parser.parse_known_args(words)
    # The ids of `reproduce` may stand on both sides of an option.
    if args.run is _reproduce and not any(word.startswith("-") for word in left_over):
        args.ids = [*args.ids, *left_over]
    elif left_over:
        parser.error(f"unrecognized arguments: {' '.join(left_over)}")
    return args.run(args)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these words, or with the shell's, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    return exit_status("gtlib", lambda: _run(words))
