"""One offline HTML page of every figure, table and verdict that a folder holds."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from gtlib._support.files import write_whole
from gtlib._support.pages import embedded, render
from gtlib.benchmark.findings import reach
from gtlib.claims.causes import CAUSES
from gtlib.claims.page import (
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
from gtlib.claims.verdicts import SCALE
from gtlib.drawing.as_published import paper_table
from gtlib.drawing.sentences import lead_sentence
from gtlib.drawing.tables import side_by_side
from gtlib.experiments.published import TABLES
from gtlib.experiments.sweeps import FOUR_PANEL_FIGURES
from gtlib.runner import manifest
from gtlib.runner.captions import CAPTIONS
from gtlib.runner.catalogue import PAPER_STEPS, STEPS, Step
from gtlib.runner.links import relative, write_pages

_OUR_ADDITIONS = ("own-method", "joint", "plan")


def write_report(root: Path, build: Path, mode: str) -> Path:
    stored, damaged = root / "data" / "results", manifest.damaged(root)

    def usable(name: str) -> bool:
        return name not in damaged and (stored / f"{name}.csv").exists()

    claims, findings = [], dict[str, Any]()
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
            own = checks[checks.id == claim["id"]].drop(columns="id")
            claim["every_check"] = own.to_html(**tables) if len(own) else ""
    sentences: dict[str, list[str]] = {}
    for name, words in (("lead", lead_sentence), ("headline", reach)):
        numbers = pd.read_csv(stored / f"{name}.csv") if usable(name) else None
        # An earlier release's headline is another experiment.
        if numbers is not None and (name == "lead" or "breakdown" in set(numbers.metric)):
            sentences[name] = [words(numbers)]
    parts: dict[str, list[dict[str, Any]]] = {}
    for step in STEPS:
        part = "Our additions" if step.notebook in _OUR_ADDITIONS else "Our checks"
        for name in step.results:
            if name not in damaged and (root / "figures" / f"{name}.png").exists():
                result = _result(root, step, name, claims)
                parts.setdefault("The paper's results" if step in PAPER_STEPS else part, []).append(
                    result
                )
    notebooks = write_pages(root, build, [step.notebook for step in STEPS])
    records = manifest.read(root)["results"].items()
    page = render(
        "compendium.html",
        "gtlib.runner",
        mode=mode,
        outdated=manifest.outdated(root),
        damaged={name: path.relative_to(root).as_posix() for name, path in damaged.items()},
        edited={
            name: own["changed_defaults"] for name, own in records if "changed_defaults" in own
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
    numbers, table, every_number = root / "data" / "results" / f"{name}.csv", "", ""
    if name in TABLES and numbers.exists():
        table, every_number = (
            layout(name, pd.read_csv(numbers)).to_html(index=False, border=0)
            for layout in (paper_table, side_by_side)
        )
    if spec := FOUR_PANEL_FIGURES.get(name):
        ids = [f"rrmse-{spec.errors}", "gain-EA", "gain-EB", "gain-EC"]
        ids = ["sensitivity", "specificity"] if spec.shows == "calls" else ids
        own = [claim for claim in claims if claim["id"] in ids]
    else:
        own = [claim for claim in claims if name in claim.get("notebooks", "").split()]
    title, sentence = CAPTIONS[name]
    picture = embedded((root / "figures" / f"{name}.png").read_bytes())
    about = {"id": name, "title": title, "sentence": sentence, "notebook": step.notebook}
    return about | {"picture": picture, "table": table, "every_number": every_number, "claims": own}


def _plain(markdown: str) -> str:
    return re.sub(r"[*`]", "", markdown)
