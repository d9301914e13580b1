"""A small plate with one positive, as each instrument exports it."""

import csv
import io

import numpy as np
import openpyxl

from gtlib.model.designs import grid, reed_solomon
from gtplate.writing.sheets import design_csv

MATRIX = reed_solomon(4, 3, 16)
POOLS = [f"P{k + 1}" for k in range(12)]
SAMPLES = [f"S{k + 1}" for k in range(16)]
DESIGN = design_csv(MATRIX, POOLS, SAMPLES)
HIT = MATRIX[:, 5] == 1  # S6 is the one positive
WELLS = [f"A{k + 1}" for k in range(12)]


def lines(header, row, yes="27.5", no="Undetermined"):
    """`row` may use {k}, {well}, {pool} and {value}."""
    values = np.where(HIT, yes, no)
    rows = (
        row.format(k=k + 1, well=WELLS[k], pool=POOLS[k], value=value)
        for k, value in enumerate(values)
    )
    return "\n".join([header, *rows]) + "\n"


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(c) if c[:1].isdigit() else c or None for c in line.split(",")])
    return saved(book.save)


def cells(text):
    return list(csv.reader(io.StringIO(text)))


PLAIN = lines("pool,Ct", "{pool},{value}")
CFX = lines(
    ",Well,Fluor,Target,Content,Sample,Cq,Cq Mean", ",{well},FAM,N1,Unkn,{pool},{value},0", no="NaN"
)
QX = lines(
    "Well,Sample,Target,Status,Concentration,CopiesPer20uLWell,Positives,AcceptedDroplets",
    "{well},{pool},N1,OK,{value},550,0,20000",
    no="0",
)
ANALYSIS = lines(
    "Well,Well Position,Omit,Sample,Target,Task,Amp Status,Cq,Cq Confidence,Delta Cq",
    "{k},{well},false,{pool},N1,UNKNOWN,Amp,{value},0.9,21",
)
EXPORTS = {
    "QuantStudio or ViiA": "* Block = 96\n\n[Results]\n"
    + lines(
        "Well\tSample Name\tTarget Name\tCT\tDelta Ct\tEQ.Ct\tNOAMP",
        "{k}\t{pool}\tN1\t{value}\t20\t30\tN",
    )
    + "\nAnalysis Type\tSingleplex\n",
    "QuantStudio Design & Analysis": workbook(
        Setup="Well,Sample\n1,x", Results="File,x\n\n" + ANALYSIS
    ),
    "SDS": "SDS 2.4,AQ Results\n\n"
    + lines("Well,Sample Name,Detector Name,Task,Ct,Ct Median", "{k},{pool},N1,Unknown,{value},1")
    + "Slope,,cycles/log decade\n",
    "CFX": CFX,
    "LightCycler 480": "Experiment: x\n"
    + lines("Include\tColor\tPos\tName\tCp\tStatus", "True\t255\t{well}\t{pool}\t{value}\t", no=""),
    "LightCycler 96": lines(
        "Position,Sample Name,Gene Name,Cq,Call",
        "{well},{pool},N1,{value}",
        "27.5,Positive",
        "-,Negative",
    ),
    "Rotor-Gene": lines("No.,Colour,Name,Type,Ct,Rep. Ct", "{k},,{pool},Unknown,{value},9", no=""),
    "Mx or AriaMx": lines(
        "Well,Well Name,Dye,Well Type,Ct (dRn)",
        "{well},{pool},FAM,Unknown,{value}\n{well},{pool},ROX,Unknown,Reference",
        no="No Ct",
    ),
    "QX200": QX,
    "Absolute Q": lines(
        "Group,Name,Well,Total,Conc. cp/uL,Positives\nG,,Average,20000,6.9,9",
        "G,{pool},{well},20000,{value},0",
        no="0",
    ),
    "QIAcuity": (
        "sep=,\n"
        + lines(
            ",Sample/NTC/Control,IC,Conc. [copies/µL],Mean conc. [copies/µL],Partitions (valid)",
            "{well},{pool},-,{value},3,25000",
            no="0.000",
        )
    ).encode("cp1252"),
    "CFX plate view": ",,{}\nA,Sample,{}\n,Cq,{}\n".format(
        *map(",".join, (map(str, range(1, 13)), POOLS, np.where(HIT, "27.5", "NaN")))
    ),
    "plate grid": "Samples\n,{0}\nA,{1}\nB\n\nCt\n,{0}\nA,{2}\nB\n".format(
        *map(",".join, (map(str, range(1, 25)), POOLS, np.where(HIT, "27.5", "Undetermined")))
    ),
    "your own table": lines("pool,well,by,Ct N gene,note", "{pool},{well},Jo,{value},ok"),
}


CT = np.where(HIT, "27.5", "Undetermined")
TRANSFERS = [(SAMPLES[j], WELLS[i]) for j, i in np.argwhere(MATRIX.T)]
BY_WELL = lines("Well,Ct", "{well},{value}")


def grid_plate(folder):
    """The design and the results of a 4 × 4 grid, on which S6 is positive."""
    matrix = grid(4, 4)
    paths = folder / "grid.csv", folder / "cts.csv"
    paths[0].write_text(design_csv(matrix, POOLS[:8], SAMPLES))
    cts = np.where(matrix[:, 5], "27.5", "Undetermined")
    paths[1].write_text("pool,Ct\n" + "".join(f"P{k + 1},{ct}\n" for k, ct in enumerate(cts)))
    return paths


def with_retests(sheet):
    """A `to_retest.csv`, filled in: every sample on it amplified."""
    return sheet.replace(",,", ",25.4,")
