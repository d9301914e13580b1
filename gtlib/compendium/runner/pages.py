"""The report's other pages: notebooks and docs, with every local link led to a file or undone."""

import html
import itertools
import os
import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gtlib._support.files import RESOURCES, write_whole
from gtlib._support.text import render
from gtlib.compendium.notebooks import PLUMBING
from gtlib.compendium.runner.stored import lasting_outputs

_LINK = re.compile(r'(?s)<a href="(?![a-z]+:|#)([^"#]+)(#[^"]*)?"[^>]*>(.*?)</a>')
_IMAGE = re.compile(r'<img [^>]*?src="(?![a-z]+:)([^"]+)"[^>]*>')
_TABLE = re.compile(r"(?s)<table>.*?</table>")
_HEADING = re.compile(r'<(h\d) id="[^"]*">(.*?)<a class="anchor-link".*?</a>')
_FORMULA = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)
_BODY = re.compile(r"<body\b[^>]*>")
_BACK = "Back to the report"
_CHECKS = "data/results/claim-checks.csv"
_STYLE = "<style>math { font-size: 1.1em } math[display=block] { margin: .8em 0 }</style></head>"


def relative(target: Path, page: Path) -> str:
    """The address of `target`, as seen from `page`."""
    return quote(Path(os.path.relpath(target, page.parent)).as_posix())


def write_pages(root: Path, build: Path, notebooks: list[str]) -> list[str]:
    """A page for each of `notebooks` that was executed, and for each doc. Returns the former."""
    executed = {name: notebook_page(build / "notebooks" / f"{name}.ipynb") for name in notebooks}
    texts = {f"notebooks/{name}.ipynb": text for name, text in executed.items() if text}
    docs = {
        path.relative_to(folder).as_posix(): path
        for folder in (RESOURCES, root)
        for path in folder.glob("docs/**/[!.]*.md")
    }
    texts |= {source: _doc_page(path) for source, path in docs.items()}
    pages = {source: (build / source).with_suffix(".html") for source in texts}
    if checks := _checks_page(root):
        texts[_CHECKS] = checks
        pages[_CHECKS] = build / "checks.html"
    linked = {}
    for source, text in texts.items():
        back = f'<p><a href="{relative(build / "report.html", pages[source])}">{_BACK}</a></p>'
        text = _BODY.sub(rf"\g<0>{back}", _linked(text, source, pages, root), count=1)
        linked[pages[source]] = text.encode()
    write_whole(linked, durable=False)
    return [name for name, text in executed.items() if text]


def _checks_page(root: Path) -> str:
    """The file of checks, with a table for each count in the verdicts; or "" if there is none.

    A table has the anchor that a git host gives to its lines, and shows only when linked to.
    """
    import pandas as pd

    try:
        checks = pd.read_csv(root / _CHECKS)
        counts = list(checks.groupby(["id", "judged"], sort=False))
    except (OSError, ValueError, KeyError):
        return ""
    style = {"index": False, "border": 0, "float_format": "{:.3g}".format, "na_rep": ""}
    tables = {
        f"L{rows.index[0] + 2}-L{rows.index[-1] + 2}": (
            f"{claim}, judged {judged}",
            rows.drop(columns=["id", "judged"]).to_html(**style),
        )
        for (claim, judged), rows in counts
    }
    return render("checks.html", "gtlib.compendium.runner", tables=tables)


def _doc_page(path: Path) -> str:
    from nbconvert.filters import markdown2html

    def as_a_git_host_names_it(heading: re.Match[str]) -> str:
        words = html.unescape(re.sub(r"<.*?>", "", heading[2])).lower()
        fragment = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        return f'<{heading[1]} id="{fragment}">{heading[2]}'

    body = _HEADING.sub(as_a_git_host_names_it, markdown2html(path.read_text("utf-8")))
    body = _TABLE.sub(_with_labelled_cells, body)
    return render("doc.html", "gtlib.compendium.runner", title=path.stem, body=body)


def _with_labelled_cells(table: re.Match[str]) -> str:
    """Give each cell its column's heading, so that a narrow screen can stack the cells."""
    headings = [re.sub(r"<.*?>", "", text) for text in re.findall(r"<th\b.*?>(.*?)</th>", table[0])]
    labels = itertools.cycle(heading.replace('"', "&quot;") for heading in headings or [""])
    return re.sub(r"<td\b", lambda _: f'<td data-label="{next(labels)}"', table[0])


def _linked(text: str, source: str, pages: dict[str, Path], root: Path) -> str:
    """Lead each local link of a page to a file of this run, or turn it into plain text."""

    def address(written: str) -> str | None:
        name = Path(os.path.normpath(Path(source).parent / written)).as_posix()
        files = (folder / name for folder in (root, RESOURCES) if (folder / name).is_file())
        target = pages.get(name, None if name.endswith((".ipynb", ".md")) else next(files, None))
        return relative(target, pages[source]) if target else None

    def link(match: re.Match[str]) -> str:
        if target := address(match[1]):
            return f'<a href="{target}{match[2] or ""}">{match[3]}</a>'
        return f'<span title="Not part of this run">{match[3]}</span>'

    def image(match: re.Match[str]) -> str:
        return match[0].replace(match[1], target) if (target := address(match[1])) else ""

    return _IMAGE.sub(image, _LINK.sub(link, text))


@cache
def _exporter() -> Any:
    from nbconvert import HTMLExporter

    return HTMLExporter()


def notebook_page(path: Path) -> str:
    """An executed notebook as HTML that loads nothing from the network; or "" if there is none."""
    page = path.with_name(f".{path.stem}.unlinked")  # converting is slow, so it is kept
    if path.exists() and not (page.exists() and page.stat().st_mtime >= path.stat().st_mtime):
        _convert(path, page)
    return page.read_text("utf-8") if page.exists() else ""


def _convert(path: Path, page: Path) -> None:
    import nbformat
    from latex2mathml.converter import convert

    try:
        notebook = nbformat.read(path, as_version=4)
    except ValueError:  # cut short by an interrupted run
        return
    formulae: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        """As MathML, which browsers draw themselves. Markdown would mangle it."""
        formulae.append(convert(match[1] or match[2], display="block" if match[1] else "inline"))
        return f"FORMULA{len(formulae) - 1}X"

    notebook.cells = [cell for cell in notebook.cells if not _only_plumbing(cell)]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = lasting_outputs(cell)
        else:
            cell.source = _FORMULA.sub(set_aside, cell.source)
    notebook.metadata.pop("widgets", None)
    text, _ = _exporter().from_notebook_node(notebook, {"metadata": {"name": path.stem}})
    text = re.sub(r"(?s)<script\b.*?</script>", "", text).replace("</head>", _STYLE, 1)
    text = re.sub(r"FORMULA(\d+)X", lambda match: formulae[int(match[1])], text)
    write_whole({page: text.encode()})


def _only_plumbing(cell: Any) -> bool:
    """Whether it is a cell of papermill's that sets nothing but folders and workers."""
    injected = "injected-parameters" in cell.metadata.get("tags", [])
    return injected and set(re.findall(r"(?m)^(\w+) =", cell.source)) <= PLUMBING.keys()
