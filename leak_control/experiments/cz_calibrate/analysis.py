"""The result of `calibrate --pairs`."""

import math
from dataclasses import dataclass

from leak_control.protocols.pairs import CZ
from leak_control.results.analysis import TargetRun
from leak_control.results.cz_wording import cz_in_words, cz_setting_in_words, unit_of
from leak_control.results.result import Change, Result
from leak_control.results.table import Table
from leak_control.results.wording import Row, measured_in_words
from leak_control.store.records import Pulse

CONCLUSION = "calibrated"
ERRORS = "errors"  # with "/" and a step's name: the standard errors that it gave
STEP_PREFIX = "cz_"  # of the steps' variables in the Dataset
_MEASURED = ("coupling", "flux_gain", "flux_offset", "rise_time", "tail", "tail_time", "tail2", "tail2_time")


class CalibratedCz(Pulse):
    """`before` are the stated settings. The conditional phase and its `stderr` are in radians."""

    before: dict[str, object]
    conditional_phase: float
    stderr: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CzCalibrationResult(Result):
    _phase: str = ""

    def _finding(self) -> str:
        return f"calibrated, with a conditional phase of {self._phase}"

    def _pulse_rows(self) -> list[Row]:
        return [Row("pulse", cz_in_words(self.parameters or {}))]

    def _cells(self) -> dict[str, str]:
        return {"conditional phase": self._phase}


class UncalibratedResult(Result):
    """Of a pair that dropped out."""

    @property
    def _failed(self) -> bool:
        return True

    def _finding(self) -> str:
        return "not calibrated"

    def _cells(self) -> dict[str, str]:
        return {}


def answer(target: TargetRun) -> Result:
    if target.dropped_out:
        return UncalibratedResult(readout=target.readout())
    found = target.conclusion(CONCLUSION, CalibratedCz)
    if found is None:
        return Result(readout=target.readout())
    changes = {}
    steps = [target.conclusion(f"{ERRORS}/{step}", dict[str, float]) or {} for step in ("line", "coupling")]
    for name in _MEASURED:
        old, new = found.before.get(name), found.parameters.get(name)
        if isinstance(new, float) and new != old:
            stderr = math.hypot(*(errors.get(name, 0.0) for errors in steps)) or None  # both steps add to the gain's
            changes[name] = Change(old=float(old) if isinstance(old, int | float) else None, new=new, stderr=stderr)
    rows = [{"setting": name, "old": _plain(name, own["old"]), "new": _new(name, own)} for name, own in changes.items()]
    return CzCalibrationResult(
        unit=CZ,
        readout=target.readout(),
        parameters=found.parameters,
        waveform=found.waveform,
        changes=changes,
        _tables=(Table.of("What was measured of the pair and its line, with one standard error:", rows),)
        if rows
        else (),
        _phase=measured_in_words(found.conditional_phase, found.stderr, "") + " rad",
    )


def _plain(name: str, value: float | None) -> str:
    return "not stated" if value is None else cz_setting_in_words(name, value).removeprefix(f"{name} ")


def _new(name: str, change: Change) -> str:
    if change["stderr"]:
        return measured_in_words(change["new"], change["stderr"], unit_of(name))
    return _plain(name, change["new"])
