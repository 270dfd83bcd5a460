"""Results and errors on the terminal."""

from __future__ import annotations

import json
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, cast

import click

from leak_control.errors import InputError, LeakControlError

if TYPE_CHECKING:
    from leak_control.experiments.benchmark.checking import CheckReport
    from leak_control.exporting.export import ExportReport
    from leak_control.readout.calibration import ReadoutSummary
    from leak_control.report.results import Results
    from leak_control.results.history import Entry


def complain(error: LeakControlError) -> int:
    """Print one line, and return the exit status that goes with the error."""
    click.echo(" ".join("; ".join([f"error: {error}", *getattr(error, "__notes__", [])]).splitlines()), err=True)
    return 2 if isinstance(error, InputError) else 1


def show(results: Results, as_json: bool, details: bool = False) -> int:
    """Return the exit status: 1 if any qubit's or group's fit failed."""
    if as_json:
        click.echo("\n".join(json.dumps(result.as_dict()) for result in results))
    else:
        hint = f"leak-control fit {'RUN' if results.folder else '...'} --details"
        lines = _fitted_to_terminal("\n".join(results._findings(details, hint)).splitlines())
        click.echo("\n".join([*lines, *results._closing(in_python=False)]))
    return int(any(result._failed for result in results))


def _fitted_to_terminal(lines: list[str]) -> list[str]:
    if not (sys.stdout and sys.stdout.isatty()):
        return lines
    return [_wrapped(line, shutil.get_terminal_size().columns) for line in lines]


def _wrapped(line: str, columns: int) -> str:
    """Between words, and under the start of a labelled row's text. A terminal would cut a number in two."""
    label = re.match(r"  \S.*?  +", line)
    indent = " " * (label.end() if label and label.end() < columns // 2 else 2)
    return textwrap.fill(line, columns, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _sequences(count: int) -> str:
    return "1 sequence" if count == 1 else f"{count} sequences"


def show_check(found: CheckReport, as_json: bool) -> None:
    memory = [f"{use['used']:,} of {use['limit']:,} {name}" for name, use in found["memory"].items()]
    lines = [
        f"Fits: {_sequences(found['sequences'])} of {found['shots']} shots at {len(found['lengths'])} lengths up to "
        f"{found['lengths'][-1]:,}, on {', '.join(found['qubits'])}. Nothing was played.",
        f"  estimated time  {found['instrument_seconds']:.1f} instrument seconds, in {found['uploads']} uploads",
        f"  longest length  {found['longest_length']:,}",
        *(f"  memory          {use}" for use in memory or ["no limit"]),
        *_fitted_to_terminal([f"  ! {flag}" for flag in found["flags"]]),
    ]
    click.echo(json.dumps(found) if as_json else "\n".join(lines))


def show_export(found: ExportReport, as_json: bool) -> None:
    lines = [
        f"Wrote {found['files']:,} files to {found['folder']}: {_sequences(found['sequences'])} at "
        f"{len(found['lengths'])} lengths up to {found['lengths'][-1]:,}, on {', '.join(found['qubits'])}, "
        f"with seed {found['seed']}.",
        f"Play each {found['shots']} times, in the order of their numbers.",
        *(["Play the calibration's files 2,000 times or more."] if "--calibration" in found["fit"] else []),
        "Fill in the counts, and in that folder run",
        f"  {found['fit']}",
        *_fitted_to_terminal([f"  ! {flag}" for flag in found["flags"]]),
    ]
    click.echo(json.dumps(found) if as_json else "\n".join(lines))


def show_readout(found: ReadoutSummary, as_json: bool) -> None:
    rows = [f"  prepared {k}  " + "  ".join(f"{p:6.4f}" for p in row) for k, row in enumerate(found["confusion"])]
    group = cast("dict[str, str]", found.get("group", {}))
    whose = "".join(f" of {column} {value}" for column, value in group.items())
    lines = [
        f"Readout{whose} assigns {found['fidelity']:.3f} of shots to the prepared state.",
        f"{'':14}read 0  read 1  read 2",
    ]
    click.echo(json.dumps(found) if as_json else "\n".join([*lines, *rows]))


def show_history(entries: Sequence[Entry], as_json: bool) -> None:
    from leak_control.results.history import tables_of
    from leak_control.store.files import STATION

    if as_json:
        for entry in entries:
            row = {key: None if isinstance(own, float) and math.isnan(own) else own for key, own in entry.row().items()}
            click.echo(json.dumps(row | {"time": entry.time.isoformat()}))
        return
    lines = [line for table in tables_of(entries) for line in table.lines()]
    if changed := dict.fromkeys(entry.series.qubit for entry in entries if entry.changed):
        lines.append("UP, DOWN: the 95% interval does not meet that of the run before.")
        if len({entry.series.qubit for entry in entries}) > 1:
            lines.append(f"Changed: {', '.join(changed)}.")
    else:
        lines.append("No rate changed beyond its error bars from one run to the next.")
    if len(stations := {PureWindowsPath(entry.station).name for entry in entries} - {STATION, ""}) > 1:
        lines.append(f"Targets are matched by name, across the stations {', '.join(sorted(stations))}.")
    if any(entry.flags for entry in entries):
        lines.append("!: the result has warnings, which its run's report gives.")
    click.echo("\n".join(lines))
