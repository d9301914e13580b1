"""One offline HTML page of every figure, table and verdict that a folder holds."""

import re
from pathlib import Path

import pandas as pd

from gtlib.claims.causes import CAUSES
from gtlib.claims.judgement import headline
from gtlib.claims.verdicts import SCALE
from gtlib.files import write_whole
from gtlib.report.pages import embedded, render
from gtlib.report.tables import TABLES, side_by_side
from gtlib.runner.catalogue import STEPS


def write_report(root: Path, build: Path, mode: str) -> Path:
    stored, results = root / "data" / "results", []
    for step in STEPS:
        for name in step.results:
            picture, table = root / "figures" / f"{name}.png", ""
            if name in TABLES and (stored / f"{name}.csv").exists():
                grid = side_by_side(name, pd.read_csv(stored / f"{name}.csv"))
                table = grid.to_html(index=False, border=0)
            if picture.exists():
                results.append(
                    {"id": name, "about": step.about, "notebook": step.notebook}
                    | {"picture": embedded(picture.read_bytes()), "table": table}
                )
    verdicts: dict[str, object] = {"claims": []}
    if (stored / "claims.csv").exists():
        claims = pd.read_csv(stored / "claims.csv", keep_default_na=False)
        causes = [
            (title, _plain(text)) for title, text in CAUSES.values() if title in set(claims.cause)
        ]
        verdicts = {"claims": claims.to_dict("records"), "causes": causes}
        verdicts |= {"headline": headline(claims), "scale": _plain(SCALE)}
    notebooks = _export_notebooks(build / "notebooks")
    page = render("compendium.html", mode=mode, results=results, notebooks=notebooks, **verdicts)
    write_whole({build / "report.html": page.encode()})
    return build / "report.html"


def _plain(markdown: str) -> str:
    return re.sub(r"[*`]", "", markdown)


def _export_notebooks(folder: Path) -> list[str]:
    """A static copy of each executed notebook, which loads nothing from the network."""
    import nbformat
    from nbconvert import HTMLExporter

    exporter, names = HTMLExporter(), []
    for path in (folder / step.path.name for step in STEPS):
        page = path.with_suffix(".html")
        if path.exists() and not (page.exists() and page.stat().st_mtime >= path.stat().st_mtime):
            try:
                notebook = nbformat.read(path, as_version=4)
            except ValueError:  # cut short by an interrupted run
                continue
            for cell in notebook.cells:
                if cell.cell_type == "code":  # progress bars say nothing once they are done
                    cell.outputs = [
                        o for o in cell.outputs if not o.get("text", "").startswith("\r")
                    ]
            html, _ = exporter.from_notebook_node(notebook, {"metadata": {"name": path.stem}})
            write_whole({page: re.sub(r"(?s)<script\b.*?</script>", "", html).encode()})
        if page.exists():
            names.append(path.stem)
    return names
