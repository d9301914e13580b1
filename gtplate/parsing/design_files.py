"""Read a pooling sheet: a 0/1 matrix, pool-sample pairs, or one line for each sample or pool."""

from dataclasses import replace
from os import PathLike

from gtlib._support.checks import InputError, require_choice
from gtlib._support.text import some
from gtlib.model.designs import require_size
from gtplate.parsing import names
from gtplate.parsing.design import Design
from gtplate.parsing.design_lists import from_lists
from gtplate.parsing.design_matrix import from_matrix, is_matrix
from gtplate.parsing.design_roles import without_extras
from gtplate.parsing.roles import Requests, RoleRequests
from gtplate.parsing.table import Table, load_tables, parse_one


def read_design(
    path: str | PathLike[str],
    rows: str | None = None,
    encoding: str | None = None,
    *,
    roles: RoleRequests = None,
) -> Design:
    """Read a pooling sheet: a matrix, a list or a robot's pick list.

    Parameters
    ----------
    path
        The file.
    rows
        What its lines are, "pools" or "samples". With None, headings and names tell; failing
        those, the pools are the fewer.
    encoding
        The code page of a text file that is not Unicode, such as "cp1250".
    roles
        What columns hold, such as ["Tube=sample", "#3=ignored"].

    Returns
    -------
    Design
        It has the `matrix` (pools × samples), the names of the `pools` and `samples` (None if the
        file has none), `notes` and `warnings`.

    Examples
    --------
    >>> gtplate.read_design("data/examples/simulated_design.csv").matrix.shape
    (49, 200)
    """
    return design_from(path, rows, encoding, Requests(roles, ["design"]))


def design_from(
    path: str | PathLike[str], rows: str | None, encoding: str | None, requests: Requests
) -> Design:
    """`read_design`, where the user's roles may be meant for other files too."""
    if rows is not None:
        require_choice("rows", rows, ("pools", "samples"))
    tables = load_tables(path, encoding, "design", requests)
    return parse_one(tables, lambda table: _parse(table, rows), "design|matrix|pooling")


def _parse(table: Table, rows: str | None) -> Design:
    """Read one table as a matrix or as a list, and turn it so that its rows are the pools."""
    if all(len(row.cells) == 1 for row in table.rows):
        raise table.error("a design needs two or more columns: a 0/1 matrix, or pools and samples")
    bare, ignored = without_extras(table)
    if bare.rows and is_matrix(bare) and (bare is table or len(bare.rows[-1].cells) > 3):
        design, stated = from_matrix(bare)
        told = {*table.given.roles.values()} & {"pool", "sample"}
        stated = f"{told.pop()}s" if len(told) == 1 else stated
        note = "Columns of the design: a matrix"
        if ignored:
            note += f"; ignored: {some(ignored)}"
        design = replace(design, notes=(f"{note}.", *design.notes))
    else:
        design, stated = from_lists(table)
    stated = rows or stated or names.side(design.pools or ())
    if not stated and (other := names.side(design.samples or ())):
        stated = "pools" if other == "samples" else "samples"
    if stated == "samples" or (not stated and design.matrix.shape[0] > design.matrix.shape[1]):
        design = design.transposed()
    try:
        require_size(*design.matrix.shape)
    except InputError as error:
        raise table.error(str(error)) from None
    if not design.matrix.any():
        raise table.error("no sample is in any pool; mark memberships with 1")
    return replace(design, sides_stated=bool(stated), notes=table.notes + design.notes)
