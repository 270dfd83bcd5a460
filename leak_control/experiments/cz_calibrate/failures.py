"""The pairs of a run on which a step has failed. They drop out, and the others go on."""

from collections.abc import Mapping

from leak_control.errors import CalibrationError
from leak_control.flags import Flag
from leak_control.results.result import CALIBRATION_FAILED
from leak_control.runner.session import Session


class Failures:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._reasons: dict[str, str] = {}

    @property
    def going_on(self) -> tuple[str, ...]:
        return tuple(name for name in self._session.qubits if name not in self._reasons)

    def add(self, step: str, reasons: Mapping[str, str]) -> None:
        """Raises CalibrationError, with every pair's reason, once none is left."""
        self._reasons |= {name: f"{step}: {reason}" for name, reason in reasons.items()}
        if not self.going_on:
            raise CalibrationError("; ".join(f"{name}, {reason}" for name, reason in self._reasons.items()))
        for name in reasons:
            advice = f"{self._reasons[name]}. This pair keeps its settings."
            self._session.notes.flag(name, Flag(CALIBRATION_FAILED, advice))
