"""Each target's rates from run to run, and where they changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from leak_control.fitting.estimate import Estimate
from leak_control.results.frame import rate_columns
from leak_control.results.table import Table, rate_cells

UP, DOWN = "up", "down"


@dataclass(frozen=True)
class Series:
    """What can be compared from one run to the next. A simulator's qubit is not the lab's, whatever its name."""

    qubit: str
    unit: str
    protocol: str
    simulated: bool


@dataclass(frozen=True)
class Entry:
    """One target in one run. A change is UP, DOWN or nothing, against the last earlier run that told us that rate."""

    series: Series
    time: datetime
    leakage: Estimate
    error: Estimate | None
    flags: tuple[str, ...]
    command: str
    station: str
    run: Path
    leakage_change: str = ""
    error_change: str = ""

    @property
    def changed(self) -> bool:
        return bool(self.leakage_change or self.error_change)

    def row(self) -> dict[str, object]:
        series = self.series
        return {
            "time": self.time,
            "qubit": series.qubit,
            "unit": series.unit,
            **rate_columns("leakage", self.leakage),
            **rate_columns("error", self.error),
            "changed": self.changed,
            "leakage_change": self.leakage_change,
            "error_change": self.error_change,
            "flags": ", ".join(self.flags),
            "protocol": series.protocol,
            "simulated": series.simulated,
            "command": self.command,
            "station": self.station,
            "run": str(self.run),
        }


def compared(entries: Iterable[Entry]) -> list[Entry]:
    """In the order of time, with their changes marked."""
    marked: list[Entry] = []
    leakages: dict[Series, Estimate] = {}
    errors: dict[Series, Estimate] = {}
    for entry in sorted(entries, key=lambda entry: (entry.time, entry.run)):
        leakage = _change(leakages.get(entry.series), entry.leakage)
        marked.append(
            replace(entry, leakage_change=leakage, error_change=_change(errors.get(entry.series), entry.error))
        )
        for known, rate in ((leakages, entry.leakage), (errors, entry.error)):
            if rate and not _adds_nothing(known.get(entry.series), rate):
                known[entry.series] = rate
    return marked


def by_series(entries: Sequence[Entry]) -> dict[Series, list[Entry]]:
    found: dict[Series, list[Entry]] = {}
    for entry in entries:
        found.setdefault(entry.series, []).append(entry)
    return found


def label_of(series: Series, among: Iterable[Series]) -> str:
    """The target's name, and whatever else tells it from the others."""
    among, parts = list(among), [series.qubit]
    if len({other.unit for other in among}) > 1:
        parts.append(f"per {series.unit}")
    if len({other.protocol for other in among if other.unit == series.unit}) > 1:
        parts.append(series.protocol)
    if series.simulated and not all(other.simulated for other in among):
        parts.append("simulated")
    return ", ".join(parts)


def tables_of(entries: Sequence[Entry]) -> list[Table]:
    """One for each series. Times are local."""
    tables = []
    for series, own in by_series(entries).items():
        rows = [
            {"time": f"{entry.time.astimezone():%Y-%m-%d %H:%M}", **rate_cells("leakage", entry.leakage)}
            | {"leakage change/": entry.leakage_change.upper(), **rate_cells("gate error", entry.error)}
            | {"error change/": entry.error_change.upper(), "flags/": "!" if entry.flags else "", "run": entry.run.name}
            for entry in own
        ]
        about = f"{series.protocol} protocol{', simulated' if series.simulated else ''}"
        tables.append(Table.of(f"{series.qubit}, per {series.unit} ({about}):", rows))
    return tables


def _adds_nothing(before: Estimate | None, now: Estimate) -> bool:
    """A run whose interval holds all of the last one's. Compared with it, the next could hide any change."""
    return before is not None and now.low <= before.low and now.high >= before.high


def _change(before: Estimate | None, now: Estimate | None) -> str:
    """Only where the 95% intervals do not meet. By chance that is one step in 180, so a chip has few false marks."""
    if before is None or now is None:
        return ""
    if now.low > before.high:
        return UP
    return DOWN if now.high < before.low else ""
