"""A static copy of an executed notebook, which loads nothing from the network."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from gtlib._support.files import write_whole
from gtlib._support.parameters import PLUMBING
from gtlib.runner.stored import lasting_outputs

_FORMULA = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)
_STYLE = "<style>math { font-size: 1.1em } math[display=block] { margin: .8em 0 }</style></head>"


@cache
def _exporter() -> Any:
    from nbconvert import HTMLExporter

    return HTMLExporter()


def notebook_page(path: Path) -> str:
    """Its HTML, with the links as they are written; empty if it has not been executed."""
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

    notebook.cells = [c for c in notebook.cells if not _only_plumbing(c)]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = lasting_outputs(cell)
        else:
            cell.source = _FORMULA.sub(set_aside, cell.source)
    notebook.metadata.pop("widgets", None)
    html, _ = _exporter().from_notebook_node(notebook, {"metadata": {"name": path.stem}})
    html = re.sub(r"(?s)<script\b.*?</script>", "", html).replace("</head>", _STYLE, 1)
    write_whole({page: re.sub(r"FORMULA(\d+)X", lambda m: formulae[int(m[1])], html).encode()})


def _only_plumbing(cell: Any) -> bool:
    injected = "injected-parameters" in cell.metadata.get("tags", [])
    return injected and set(re.findall(r"(?m)^(\w+) =", cell.source)) <= PLUMBING.keys()
