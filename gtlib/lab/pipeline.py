"""From two files to a decoded plate with names, for the command, notebook and explorer alike."""

from dataclasses import dataclass
from os import PathLike

import numpy as np

from gtlib.arrays import Mask, Matrix, Vector
from gtlib.checks import InputError, require_choice, require_number
from gtlib.decoding import decode
from gtlib.lab.matching import match
from gtlib.lab.reading.design_files import read_design
from gtlib.lab.reading.result_files import read_results
from gtlib.plate import Plate

Name = str | int  # as in the user's files, else a number from 1


@dataclass(frozen=True)
class PlateReport:
    plate: Plate
    design: Matrix
    pools: tuple[Name, ...]
    samples: tuple[Name, ...]
    readings: Vector
    missing: Mask
    scale: str
    method: str
    files: tuple[str, str]
    notes: tuple[str, ...]  # every assumption that was made on the way

    @property
    def calls(self) -> list[str]:
        """As `plate.calls`, but "untested" for a sample that was in no measured pool."""
        calls = self.plate.calls.tolist()
        for sample in self.plate.untested:
            calls[sample] = "untested"
        return calls

    def called(self, call: str) -> list[Name]:
        return [name for name, made in zip(self.samples, self.calls, strict=True) if made == call]


def decode_files(
    design: str | PathLike[str],
    results: str | PathLike[str],
    *,
    scale: str | None = None,
    ct_cutoff: float | None = None,
    target: str | None = None,
    empty: str | None = None,
    rows: str | None = None,
    encoding: str | None = None,
    sigma: float | None = None,
    method: str = "joint",
    errors: str = "any",
    seed: int = 0,
) -> PlateReport:
    """Read, match and decode. The options are those of `gtlib decode`."""
    if empty is not None:
        require_choice("empty", empty, ("missing", "negative"))
    if ct_cutoff is not None:
        require_number("the Ct cutoff", ct_cutoff, 0, exclusive=True)
    try:
        sheet = read_design(design, rows, encoding)
        read = read_results(results, scale, target, encoding)
        matched = match(sheet, read, empty, ct_cutoff if read.scale == "ct" else None)
    except InputError as error:
        raise _wrong_order(design, results, target) or error from None
    matrix, readings = matched.design.matrix, matched.readings
    plate = decode(
        matrix,
        readings,
        method,
        errors,
        read.scale,
        sigma,
        ct_cutoff,
        seed,
        missing=matched.missing,
    )
    notes = list(matched.notes)
    if ct_cutoff is not None:
        notes.append(f"A Ct later than {ct_cutoff:g} counts as no amplification.")
    elif read.scale == "ct" and not np.isnan(readings[~matched.missing]).any():
        notes.append(
            "Every pool amplified. If negative wells read late in this assay, set --ct-cutoff."
        )
    if not plate.converged:
        notes.append("The decoder found its best explanation only once; treat the calls with care.")
    pools = _names_or_numbers(matched.design.pools, matrix.shape[0])
    samples = _names_or_numbers(matched.design.samples, matrix.shape[1])
    files = sheet.file, read.table.file
    return PlateReport(
        plate,
        matrix,
        pools,
        samples,
        readings,
        matched.missing,
        read.scale,
        method,
        files,
        tuple(notes),
    )


def _names_or_numbers(names: tuple[str, ...] | None, count: int) -> tuple[Name, ...]:
    return tuple(range(1, count + 1)) if names is None else names


def _wrong_order(
    first: str | PathLike[str], second: str | PathLike[str], target: str | None
) -> InputError | None:
    try:
        design = read_design(second)
        match(design, results := read_results(first, target=target), "missing", None)
    except InputError:
        return None
    return InputError(
        f"{results.table.file} holds results and {design.file} a design, so the files are in the "
        "wrong order; give the design first"
    )
