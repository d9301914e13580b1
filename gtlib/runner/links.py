"""The report's other pages: notebooks and docs, with every local link led to a file or undone."""

import html
import os
import re
from pathlib import Path
from urllib.parse import quote

from gtlib._support.files import RESOURCES, write_whole
from gtlib._support.pages import render
from gtlib.runner.static import notebook_page

_LINK = re.compile(r'(?s)<a href="(?![a-z]+:|#)([^"#]+)(#[^"]*)?"[^>]*>(.*?)</a>')
_IMAGE = re.compile(r'<img [^>]*?src="(?![a-z]+:)([^"]+)"[^>]*>')
_HEADING = re.compile(r'<(h\d) id="[^"]*">(.*?)<a class="anchor-link".*?</a>')


def relative(target: Path, page: Path) -> str:
    """The address of `target`, as seen from `page`."""
    return quote(Path(os.path.relpath(target, page.parent)).as_posix())


def write_pages(root: Path, build: Path, notebooks: list[str]) -> list[str]:
    """A page for each of `notebooks` that was executed, and for each doc. Returns the former."""
    executed = {name: notebook_page(build / "notebooks" / f"{name}.ipynb") for name in notebooks}
    texts = {f"notebooks/{name}.ipynb": text for name, text in executed.items() if text}
    docs = {
        path.name: path for folder in (RESOURCES, root) for path in folder.glob("docs/[!.]*.md")
    }
    texts |= {f"docs/{name}": _doc_page(path) for name, path in docs.items()}
    pages = {source: (build / source).with_suffix(".html") for source in texts}
    linked = {pages[own]: _linked(text, own, pages, root).encode() for own, text in texts.items()}
    write_whole(linked, durable=False)
    return [name for name, text in executed.items() if text]


def _doc_page(path: Path) -> str:
    from nbconvert.filters import markdown2html

    def as_a_git_host_names_it(heading: re.Match[str]) -> str:
        words = html.unescape(re.sub(r"<.*?>", "", heading[2])).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        return f'<{heading[1]} id="{anchor}">{heading[2]}'

    body = _HEADING.sub(as_a_git_host_names_it, markdown2html(path.read_text("utf-8")))
    return render("doc.html", "gtlib.runner", title=path.stem, body=body)


def _linked(text: str, source: str, pages: dict[str, Path], root: Path) -> str:
    """A link is written for the project's own folders, of which this run may have made little."""

    def address(written: str) -> str | None:
        name = Path(os.path.normpath(Path(source).parent / written)).as_posix()
        files = (folder / name for folder in (root, RESOURCES) if (folder / name).is_file())
        target = pages.get(name) if name.endswith((".ipynb", ".md")) else next(files, None)
        return relative(target, pages[source]) if target else None

    def link(found: re.Match[str]) -> str:
        if target := address(found[1]):
            return f'<a href="{target}{found[2] or ""}">{found[3]}</a>'
        return f'<span title="Not part of this run">{found[3]}</span>'

    def image(found: re.Match[str]) -> str:
        return found[0].replace(found[1], target) if (target := address(found[1])) else ""

    return _IMAGE.sub(image, _LINK.sub(link, text))
