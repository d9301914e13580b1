"""The `gtplate` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

import gtlib
import gtplate
from gtlib._support.checks import InputError
from gtlib._support.commands import Subcommand, exit_status, make_parser
from gtlib._support.files import project_root, write_whole
from gtlib._support.waiting import attended, counting
from gtplate.parsing.roles import CHOICES

_DECODE_TEXTS = {
    "scale": "ct, load, counts or binary (default: told from the file)",
    "target": "which target or dye to use if the export has several, or all",
    "column": "the heading of the readings; short for --role results:COLUMN=reading",
    "negative_word": "your own word for nothing amplified, such as negativ",
    "internal_control": "the internal control's target, or none (default: a usual name)",
    "positive_control": "the positive control's name or well (default: a usual name)",
    "empty": "what an empty cell means: missing (the default) or negative",
    "rows": "what the design's rows are, pools or samples, if it does not say",
    "encoding": "the code page of a text file that is not Unicode, such as cp1250",
    "method": "joint (default), or a method built on the Lasso, such as the paper's cape or mmer",
    "errors": "any (default), ssm, asm, perm or dilution",
}
_DECODE_NUMBERS = {
    "ct_cutoff": "a later Ct counts as no amplification",
    "sigma": "the noise level, in cycles for Ct (default: estimated)",
    "sensitivity": "for yes or no: the chance that a positive pool reads yes (default: 0.98)",
    "specificity": "for yes or no: the chance that an empty pool reads no (default: 0.995)",
    "risk": "ask for retests until a missed positive is this unlikely, such as 0.02",
}


def _add_decode(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", type=Path, metavar="DESIGN", help="the pooling sheet")
    add("results", type=Path, metavar="RESULTS", help="one reading a pool, or a qPCR export")
    add("--retests", type=Path, action="append", metavar="FILE", help="single results; repeatable")
    for name, text in _DECODE_TEXTS.items():
        add(f"--{name.replace('_', '-')}", help=text)
    for name, text in _DECODE_NUMBERS.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=text)
    _add_role(parser, "[design:|results:|retests:]COLUMN=ROLE", "design", "results")
    add("--ignore-controls", action="store_true", help="call samples even if a control failed")
    add("--seed", type=int, default=0, help="for the decoder's random sampling (default: 0)")
    add("--json", action="store_true", help="print JSON instead of the summary")
    add("--out", type=Path, metavar="DIR", help="write the calls, the corrected design, a report")
    add("--force", action="store_true", help="overwrite files in DIR")
    parser.set_defaults(run=_decode, method="joint", errors="any")


def _add_role(parser: argparse.ArgumentParser, form: str, *files: str) -> None:
    choices = "; ".join(f"in the {file}: {', '.join(CHOICES[file])}" for file in files)
    parser.add_argument(
        "--role",
        dest="roles",
        action="append",
        metavar="COLUMN=ROLE",
        help=f"say what a column holds, as {form}; repeatable. COLUMN is a heading, or a number "
        f"such as '#3'. The roles are, {choices}",
    )


def _decode(args: argparse.Namespace) -> int:
    from gtplate.writing.sheets import refuse_to_overwrite

    outputs = attended(lambda: import_module("gtplate.writing.outputs"), "loading")
    if args.out and not args.force:
        refuse_to_overwrite(args.out / name for name in outputs.FILES)
    written = [(args.out / name).resolve() for name in outputs.FILES] if args.out else []
    for path in args.retests or ():
        if path.resolve() in written:
            raise InputError(f"{path} would be overwritten; rename it, or choose another --out")
    names = *_DECODE_TEXTS, *_DECODE_NUMBERS, "seed", "ignore_controls", "retests", "roles"
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    report = attended(
        lambda: gtplate.decode_files(args.design, args.results, **options), "reading the files"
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
    add("construction", help="reed-solomon, steiner, grid, bernoulli or dorfman")
    add("--pools", type=int, help="how many; for a grid, or give --rows and --columns")
    add("--rows", type=int, help="grid: its rows, such as 8 for a 96-well plate")
    add("--columns", type=int, help="grid: its columns, such as 12; samples fill it row by row")
    add("--samples", type=int, help="how many; or give --names")
    add("--names", type=Path, metavar="FILE", help="your sample names, one a line or as a column")
    add("--encoding", help="the code page of that file, if it is not Unicode")
    _add_role(parser, "COLUMN=ROLE", "names")
    add("--theta", type=float, default=0.1, help="bernoulli: a sample's chance of joining a pool")
    add("--seed", type=int, default=0, help="bernoulli: the same seed gives the same sheet")
    add("--out", type=Path, metavar="FILE", help="a CSV file (default: standard output)")
    add("--pick-list", type=Path, metavar="FILE", help="also write each transfer, well to well")
    add("--plate", type=int, choices=(96, 384), default=96, help="the pick list's wells a plate")
    add("--force", action="store_true", help="overwrite those files")
    parser.set_defaults(run=_design)


def _design(args: argparse.Namespace) -> int:
    texts, remark = attended(lambda: _sheets(args), "writing the sheet")
    write_whole({path: text.encode() for path, text in texts.items() if path})
    if isinstance(sys.stdout, io.TextIOWrapper):  # `> sheet.csv` must give what --out gives
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    print(texts.get(None, ""), end="")
    print(remark, file=sys.stderr)
    return 0


def _sheets(args: argparse.Namespace) -> tuple[dict[Path | None, str], str]:
    """Each file's text, where None is standard output, and a sentence about the design."""
    from gtlib.model.designs import grid
    from gtplate.parsing.design import shape_in_words
    from gtplate.parsing.sample_names import Samples, read_samples
    from gtplate.planning.request import lab_design
    from gtplate.writing import sheets

    paths = [path for path in (args.out, args.pick_list) if path]
    for path in paths:
        if path.suffix.lower() in (".xlsx", ".xls", ".mat", ".npy"):
            raise InputError(f"{path}: the sheet is written as CSV; give it a .csv name")
    every = [*paths, args.names] if args.names else paths
    if len({path.resolve() for path in every}) < len(every):
        raise InputError("--out, --pick-list and --names need different files")
    sheets.refuse_to_overwrite([] if args.force else paths)
    shape = _grid_shape(args)
    if not args.names and args.samples is None and not shape:
        raise InputError("give --samples or --names")
    samples = read_samples(args.names, args.encoding, args.roles) if args.names else None
    count = len(samples.names) if samples else args.samples
    if args.samples not in (None, count):
        raise InputError(f"{args.names} has {count} names, but --samples is {args.samples}")
    if shape:
        matrix = grid(*shape, count)
        matrix = matrix[matrix.any(axis=1)]  # a plate that is not full has no pool for empty rows
    else:
        matrix = lab_design(args.construction, args.pools, count, args.theta, args.seed)
    samples = samples or Samples(tuple(f"S{k + 1}" for k in range(matrix.shape[1])))
    texts = {args.out: sheets.design_csv(matrix, range(1, len(matrix) + 1), samples.names)}
    if args.pick_list:
        texts[args.pick_list] = sheets.pick_list(matrix, samples, args.plate)
    remark = f"{len(samples.names)} samples: {shape_in_words(matrix)}."
    sizes = matrix.sum(axis=1)
    if args.construction == "grid" and not shape and sizes.max() > 3 * np.median(sizes):
        remark += " This grid is lopsided, so its long rows dilute a lot; see --rows and --columns."
    if args.pick_list and not samples.places:
        remark += " No places were given, so the pick list takes the tubes in order: A1, A2, …"
    return texts, remark


def _grid_shape(args: argparse.Namespace) -> tuple[int, int] | None:
    """The rows and columns that the user gave, or None if the size is given by --pools."""
    if args.rows is None and args.columns is None:
        if args.pools is None:
            raise InputError("give --pools; or, for a grid, --rows and --columns")
        return None
    if args.construction != "grid" or None in (args.rows, args.columns):
        raise InputError("--rows and --columns go together, and only with 'grid'")
    if args.pools not in (None, args.rows + args.columns):
        raise InputError(f"that grid has {args.rows + args.columns} pools; leave out --pools")
    return args.rows, args.columns


def _add_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--samples", type=int, required=True, help="how many there are to test, up to 2000")
    add("--prevalence", type=_share, required=True, help="the share of positives: 0.01, or 1%%")
    add("--readout", default="ct", help="ct (default), late-ct, counts, load or binary")
    add("--largest-pool", type=int, metavar="N", help="the most samples in a pool")
    add("--most-aliquots", type=int, metavar="N", help="the most pools that a sample can go into")
    add("--wells", type=int, metavar="N", help="the wells for the first round of tests")
    add("--mistakes", type=float, default=1.0, help="expected on a plate (default: 1)")
    add("--most-missed", type=_share, default=0.05, help="extra positives missed (default: 5%%)")
    add("--plates", type=int, default=40, metavar="N", help="to simulate (default: 40)")
    add("--seed", type=int, default=1, help="for the simulated plates (default: 1)")
    add("--jobs", type=int, default=0, metavar="N", help="worker processes (default: all cores)")
    add("--out", type=Path, metavar="DIR", help="write plan.csv, and the trade-off as plan.png")
    add("--force", action="store_true", help="overwrite files in DIR")
    parser.set_defaults(run=_plan)


def _share(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def _plan(args: argparse.Namespace) -> int:
    paths = [args.out / name for name in ("plan.csv", "plan.png")] if args.out else []
    names = ("readout", "largest_pool", "most_aliquots", "wells", "mistakes", "most_missed")

    def work() -> tuple[str, dict[Path, bytes]]:
        from gtplate.writing.sheets import refuse_to_overwrite

        refuse_to_overwrite([] if args.force else paths)
        compute = gtlib.Compute(args.jobs, "", project_root() / "build" / "cache", counting)
        options = {name: getattr(args, name) for name in (*names, "plates", "seed")}
        plan = gtplate.plan(args.samples, args.prevalence, compute=compute, **options)
        if not paths:
            return plan.summary(), {}
        numbers = plan.results.to_csv(index=False, float_format="%.6g").encode()
        return plan.summary(), {paths[0]: numbers, paths[1]: gtplate.plot_plan(plan).encoded("png")}

    summary, files = attended(work, "screening designs")
    write_whole(files)
    print(summary)
    return 0


SUBCOMMANDS = [
    Subcommand("decode", _add_decode, "Find the positives and the pooling mistakes of a plate."),
    Subcommand("plan", _add_plan, "Compare ways to pool a number of samples, and recommend one."),
    Subcommand("design", _add_design, "Write a pooling sheet."),
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these words, or with the shell's, and return its exit status."""
    parser = make_parser("gtplate", "Decode and plan plates of pooled tests.", SUBCOMMANDS)
    args = parser.parse_args(argv)
    return exit_status("gtplate", lambda: args.run(args))
