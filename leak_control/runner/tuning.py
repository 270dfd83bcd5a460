"""The settings that a run ended with, as its Results keep them. Only applying them loads QCoDeS."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from leak_control.errors import InputError
from leak_control.store.files import STATION
from leak_control.store.folder import typed
from leak_control.store.journal import Journal
from leak_control.store.records import Apply, Changes, TunedStation

if TYPE_CHECKING:
    from qcodes.station import Station

_FROM_PYTHON = "call leak_control.load(RUN).apply(station) in Python."


@dataclass(frozen=True)
class Tuning:
    """`file` is a whole station with these settings. A Station that had no file gives only its qubits', so none."""

    changes: Changes
    simulated: bool
    applied: bool
    file: Path | None

    @classmethod
    def of(cls, journal: Journal, changes: Changes | None = None) -> Tuning | None:
        """With no `changes`, those that the journal has, if any."""
        recorded: list[Changes] = [*journal.of_type(TunedStation), *journal.of_type(Apply)]
        changes = changes or next(reversed(recorded), None)
        if changes is None:
            return None
        header, whole = journal.header, bool(journal.header.station and journal.of_type(TunedStation))
        file = journal.folder / STATION if journal.folder and whole else None
        return cls(changes, header.arguments.simulate, header.arguments.apply, file)

    def apply(self, station: Station) -> None:
        from leak_control.instruments.updating import update

        if self.simulated:
            raise InputError("these settings were tuned on a simulator; run the command without simulate to apply it")
        update(station, self.changes.qubits, self.changes.others)

    def next_step(self, in_python: bool) -> str:
        if self.applied:
            return ""
        if self.simulated:
            go_on = f" To go on with it: --station {typed(self.file)} --simulate" if self.file else ""
            return f"This was a dry run, so its settings suit only the simulator.{go_on}"
        if not in_python:
            way = f"give later commands\n  --station {typed(self.file)}" if self.file else _FROM_PYTHON
            return f"To use these settings, {way}"
        by_file = f", or give later commands\n  --station {typed(self.file)}" if self.file else "."
        return f"To use these settings, call results.apply(station) in Python{by_file}"
