"""The paper's five tables, as its authors printed them."""

import pandas as pd

from gtlib._support.files import RESOURCES

# Each table, and the settings that name its rows.
TABLES = {
    "table1": ["noise_level"],
    "table2": ["n"],
    "table3": ["errors", "stage"],
    "tableS1": ["retention"],
    "tableS2": ["n"],
}

# The paper's N_EF and N_ET look swapped: 3.6 "false" detections leave 0.4 of 4 errors.
_STAGE_COLUMNS = {
    "N_E": "errors_before cape",
    "N_EF": "true_detections cape",
    "N_ET": "false_detections cape",
}


def published(table_id: str) -> pd.DataFrame:
    """Get one of the paper's tables, as its authors printed it.

    Parameters
    ----------
    table_id
        "table1", "table2", "table3", "tableS1" or "tableS2".

    Returns
    -------
    DataFrame
        The settings of each row, then `metric`, `method` and the number, `published`.
    """
    wide = pd.read_csv(RESOURCES / "data" / "published" / f"{table_id}.csv")
    long = wide.rename(columns=_STAGE_COLUMNS).melt(TABLES[table_id], value_name="published")
    long[["metric", "method"]] = long.pop("variable").str.split(expand=True)
    return long
