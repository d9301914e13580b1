"""One offline HTML page of every figure, table and verdict that a folder holds."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from PIL import Image

from gtlib._support.files import write_whole
from gtlib._support.text import embedded, render
from gtlib.compendium.as_published import TABLES
from gtlib.compendium.claims.causes import CAUSES
from gtlib.compendium.claims.page import (
    AS_CLAIMED,
    LIKE_FOR_LIKE,
    PAPER,
    facts,
    headline,
    in_words,
    like_for_like,
    main_claims,
    remarks,
)
from gtlib.compendium.claims.verdicts import SCALE
from gtlib.compendium.findings import lead_sentence, reach
from gtlib.compendium.notebooks import FOUR_PANEL_FIGURES
from gtlib.compendium.runner import manifest
from gtlib.compendium.runner.catalogue import PAPER_STEPS, STEPS, Step
from gtlib.compendium.runner.pages import relative, write_pages
from gtlib.compendium.tables import paper_table, side_by_side

_OUR_ADDITIONS = ("own-method", "joint", "plan")


def write_report(root: Path, build: Path, mode: str) -> Path:
    """Write the report of the results in `root`, and its other pages. Returns its path."""
    stored = root / "data" / "results"
    damaged = manifest.damaged(root)

    def usable(name: str) -> bool:
        return name not in damaged and (stored / f"{name}.csv").exists()

    claims = []
    findings: dict[str, Any] = {}
    if usable("claims"):
        frame = pd.read_csv(stored / "claims.csv", keep_default_na=False)
        claims = frame.to_dict("records")
        causes = [
            (name, _plain(text)) for name, text in CAUSES.values() if name in set(frame.cause)
        ]
        findings = {"main": main_claims(frame).to_dict("records"), "causes": causes}
        findings |= {"headline": headline(frame), "scale": _plain(SCALE)}
    if usable("claim-checks"):
        checks = pd.read_csv(stored / "claim-checks.csv")
        checks = checks[checks.judged.isin([AS_CLAIMED, LIKE_FOR_LIKE])]
        tables = {"index": False, "border": 0, "float_format": "{:.3g}".format, "na_rep": ""}
        for claim in claims:
            rows = checks[checks.id == claim["id"]].drop(columns="id")
            claim["every_check"] = rows.to_html(**tables) if len(rows) else ""
    sentences: dict[str, list[str]] = {}
    for name, words in (("lead", lead_sentence), ("headline", reach)):
        numbers = pd.read_csv(stored / f"{name}.csv") if usable(name) else None
        # An earlier release's headline is another experiment.
        if numbers is not None and (name == "lead" or "breakdown" in set(numbers.metric)):
            sentences[name] = [words(numbers)]
    parts: dict[str, list[dict[str, Any]]] = {}
    for step in STEPS:
        part = "Our additions" if step.notebook in _OUR_ADDITIONS else "Our checks"
        if step in PAPER_STEPS:
            part = "The paper's results"
        for name in step.results:
            if name not in damaged and (root / "figures" / f"{name}.png").exists():
                parts.setdefault(part, []).append(_result(root, step, name, claims))
    notebooks = write_pages(root, build, [step.notebook for step in STEPS])
    records = manifest.read(root)["results"].items()
    page = render(
        "compendium.html",
        "gtlib.compendium.runner",
        mode=mode,
        outdated=manifest.outdated(root),
        damaged={name: path.relative_to(root).as_posix() for name, path in damaged.items()},
        edited={
            name: entry["changed_defaults"]
            for name, entry in records
            if "changed_defaults" in entry
        },
        figures=relative(root / "figures", build / "report.html"),
        parts=parts,
        notebooks=notebooks,
        claims=claims,
        sentences=sentences,
        paper=PAPER,
        in_words=in_words,
        facts=facts,
        like_for_like=like_for_like,
        remarks=remarks,
        **findings,
    )
    write_whole({build / "report.html": page.encode()})
    return build / "report.html"


def _result(root: Path, step: Step, name: str, claims: list[dict[str, Any]]) -> dict[str, Any]:
    """What the page shows of one result."""
    png = root / "figures" / f"{name}.png"
    title, caption = _title_and_caption(png)
    result: dict[str, Any] = {
        "id": name,
        "title": title or step.about,
        "caption": caption or step.about,
        "notebook": step.notebook,
        "picture": embedded(png.read_bytes()),
        "table": "",
    }
    numbers = root / "data" / "results" / f"{name}.csv"
    if name in TABLES and numbers.exists():
        summary = pd.read_csv(numbers)
        result["title"] = step.about
        result["table"] = paper_table(name, summary).to_html(index=False, border=0)
        result["every_number"] = side_by_side(name, summary).to_html(index=False, border=0)

    if spec := FOUR_PANEL_FIGURES.get(name):
        ids = [f"rrmse-{spec.errors}", "gain-EA", "gain-EB", "gain-EC"]
        if spec.shows == "calls":
            ids = ["sensitivity", "specificity"]
        return result | {"claims": [claim for claim in claims if claim["id"] in ids]}
    about_it = [claim for claim in claims if name in claim.get("notebooks", "").split()]
    return result | {"claims": about_it}


def _title_and_caption(png: Path) -> tuple[str, str]:
    """The words that its notebook gave a figure. Without a title, the first sentence stands in.

    A figure of an earlier release carries none.
    """
    try:
        with Image.open(png) as image:
            texts = image.info
    except OSError:
        return "", ""
    caption = texts.get("Description", "").removeprefix(f"{png.stem}: ")
    caption = re.sub(r"[${}]", "", caption)  # matplotlib's marks for a formula
    return texts.get("Title") or caption.split(". ")[0], caption


def _plain(markdown: str) -> str:
    return re.sub(r"[*`]", "", markdown)
