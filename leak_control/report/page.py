"""The self-contained report page, and the figure files beside it."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined

from leak_control.report.drawing import Drawing, Illustrator, Subject
from leak_control.report.thumbnail import Thumbnail, thumbnails_of
from leak_control.results.analysis import readout_only
from leak_control.results.cz_wording import unit_of
from leak_control.results.overview import Overview
from leak_control.results.result import Result
from leak_control.store.files import DATA, REPORT, write_text
from leak_control.store.stored_run import StoredRun

if TYPE_CHECKING:
    from leak_control.report.images import Shown

FIGURES = "figures"
# One target's figures take over half a second. A small chip gets them all, and a larger one only a few.
_SMALL_CHIP, _FEW = 8, 2
_LARGEST_SNAPSHOT = 500_000  # characters; that of a whole chip would be most of its page
_LONGEST_STEM = 60  # characters of a title in a file's name; Windows limits a whole path to 260


@dataclass(frozen=True)
class _Section:
    """One target's details. One that is not drawn has thumbnails in place of its figures."""

    result: Result
    figures: list[Shown]
    thumbnails: Sequence[Thumbnail] = ()


def answers(results: Sequence[Result], closing: Sequence[str]) -> str:
    """The sentence, the warnings and the numbers of each result, as HTML for a notebook."""
    overview = Overview(results) if len(results) > 1 else None
    return _environment().get_template("notebook.html").render(results=results, overview=overview, closing=closing)


def write_page(
    folder: Path,
    run: StoredRun | None,
    results: Sequence[Result],
    drawings: Illustrator,
    failure: str | None = None,
    all_figures: bool = False,
) -> None:
    """With no results, the page gives `failure` and whatever figures the run allows."""
    overview = Overview(results) if len(results) > 1 else None
    shown = overview.results if overview else results or _failed_first(run, failure)
    stems: set[str] = set()
    lead = _figures(folder, "all", _drawings_of(overview), stems, light=True) if overview else []
    drawn, sections = shown if all_figures else _worth_drawing(shown), []
    for result in shown:
        if result in drawn:
            subject = Subject(result, run)
            sections.append(_Section(result, _figures(folder, subject.title, drawings(subject), stems, len(shown) > 1)))
        else:
            sections.append(_Section(result, [], thumbnails_of(result)))
    options = run.request.model_dump(exclude={"gates"}) if run else {}
    page = _environment().get_template("report.html")
    text = page.render(
        results=results,
        overview=overview,
        lead=lead,
        sections=sections,
        drawn=[Subject(result, run).title for result in drawn],
        failure=failure,
        about=run.dataset.attrs if run else {},
        arguments={name: _in_words(value) for name, value in options.items() if value not in (None, {}, False)},
        events=run.events if run else [],
        snapshot=_snapshot(run) if run else None,
        unit_of=unit_of,
    )
    write_text(folder / REPORT, text)


def _worth_drawing(worst_first: Sequence[Result]) -> Sequence[Result]:
    """After the worst come those with a warning, which may well say to look at a figure."""
    if len(worst_first) <= _SMALL_CHIP:
        return worst_first
    return [worst_first[0], *sorted(worst_first[1:], key=lambda result: not result.flags)][:_FEW]


def _in_words(option: object) -> object:
    """Without Python's brackets and quotes."""
    if isinstance(option, dict):
        return "; ".join(f"{name} = {_in_words(value)}" for name, value in option.items())
    return ", ".join(map(str, option)) if isinstance(option, list | tuple) else option


def _snapshot(run: StoredRun) -> str:
    """As HTML."""
    if len(str(run.dataset.attrs.get("snapshot", ""))) > _LARGEST_SNAPSHOT:
        return f"It is too large for this page. {DATA} has it as JSON, in its attribute snapshot."
    return html.escape(json.dumps(run.snapshot, indent=1), quote=False)  # it is mostly quotes


def _failed_first(run: StoredRun | None, failure: str | None) -> list[Result]:
    """A failure starts with the name of its target, whose figures show why."""
    named = re.split("[,:]", failure or "")[0]
    return sorted(readout_only(run), key=lambda result: result.qubit != named) if run else []


def _drawings_of(overview: Overview) -> list[Drawing]:
    from leak_control.report.overview import overview_drawings

    return overview_drawings(overview)


def _figures(folder: Path, title: str, drawings: Sequence[Drawing], stems: set[str], light: bool) -> list[Shown]:
    """`stems` are the names of the files so far, and these are added."""
    from leak_control.report.images import saved

    shown = []
    for drawing in drawings:
        stem = re.sub(r"[^\w-]", "_", f"{title[:_LONGEST_STEM]}-{drawing.name}")
        if stem.casefold() in stems:  # as Windows compares names
            stem += f"-{len(stems)}"
        stems.add(stem.casefold())
        shown.append(saved(drawing, title, folder / FIGURES, stem, light))
    return shown


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("leak_control.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
