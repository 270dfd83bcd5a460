"""The results of a run, from its Dataset alone: a live run, `fit` and `report` all come through here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from leak_control.errors import FitError, InputError
from leak_control.fitting.counts import Counts
from leak_control.fitting.estimate import widened
from leak_control.fitting.forms import AUTO
from leak_control.flags import Flag
from leak_control.protocols.registry import protocol_named
from leak_control.readout.calibration import Calibration, ReadoutSummary
from leak_control.results.result import CALIBRATION_FAILED, FIT_FAILED, Result
from leak_control.store.records import MAIN
from leak_control.store.stored_run import StoredBenchmark, StoredRun, prefix

T = TypeVar("T")

_INCOMPLETE = Flag(
    "incomplete", "the run stopped early, and this is the fit of what it had measured. Resume it to finish."
)
# These flags lead, in this order: that there is no result, and then the causes that may explain the other flags.
_LEADING = (FIT_FAILED, "missing unit", "readout calibration failed", "not a gate")


@dataclass(frozen=True)
class TargetRun:
    """One target's part of a stored run. `protocol` is what the user says it was, and `form` the curve to fit."""

    run: StoredRun
    name: str
    protocol: str | None = None
    form: str = AUTO

    def conclusion(self, name: str, kind: type[T]) -> T | None:
        """What the procedure stored with `Notes.conclusion`, if it got that far."""
        try:
            return TypeAdapter(dict[str, kind]).validate_python(self.run.notes.get(name, {})).get(self.name)  # type: ignore[valid-type]
        except ValidationError as error:
            raise InputError(f"the run's note {name!r} is damaged") from error

    def flags(self) -> list[Flag]:
        """Those that the procedure raised."""
        starts = (f"flag/{self.name}/", "flag//")
        return [Flag.from_text(str(text)) for name, text in self.run.notes.items() if name.startswith(starts)]

    @property
    def dropped_out(self) -> bool:
        return any(flag.code == CALIBRATION_FAILED for flag in self.flags())

    def readout(self, used: Sequence[int] = (-1,)) -> ReadoutSummary | None:
        """Of those calibrations together; by default, of the last."""
        tables = np.array([calibration.counts for calibration in self.run.calibrations(self.name)])
        return Calibration(tables[list(used)].sum(axis=0)).as_dict() if len(tables) else None

    def measured(self, stage: str, *index: int) -> bool:
        return (stage, index) in self.run.benchmarks

    def counts(self, stage: str, index: tuple[int, ...], described: StoredBenchmark | None) -> Counts:
        """With the benchmark's seeded sequences, if it has any."""
        counts, seeded = self.run.counts(self.name, stage, index), described.seeded if described else {}
        if self.name in self.run.pairs:
            members = [qubit for qubit in self.run.pairs[self.name] if qubit in seeded]
            return replace(counts, seeded_qubits=tuple(seeded[qubit].rebuilt() for qubit in members))
        return replace(counts, seeded=seeded[self.name].rebuilt()) if self.name in seeded else counts

    def fitted(self, stage: str, *index: int, cut_down: bool = False) -> Result:
        """The result of one benchmark. With `cut_down`, the Dataset holds no other."""
        if self.dropped_out:
            raise FitError("its calibration failed, so its sequences were played with no flux and measure no CZ")
        name = f"{prefix(stage)}counts"
        if name not in self.run.dataset:
            raise FitError("no counts were measured")
        described = self.run.benchmarks.get((stage, index))
        if described and self.protocol not in (None, described.protocol):
            raise InputError(f"the run used the {described.protocol} protocol, not {self.protocol}")
        protocol = protocol_named(described.protocol if described else self.protocol)
        if cut_down:
            grid_dimensions = self.run.of_qubit(self.name)[name].ndim - len(("length", "sequence", "outcome"))
            index = (0,) * grid_dimensions
        counts = self.counts(stage, index, described)
        if self.run.benchmarks and len(np.unique(counts.length)) < 2:
            raise FitError("fewer than two lengths were measured")
        result = Result._of(protocol.fit(counts, self.form))
        if counts.calibrations:
            result = replace(result, readout=self.readout(np.unique(counts.calibration).tolist()))
        if described is None:
            return result
        result = replace(result, parameters=described.values or None, truth=described.truth.get(self.name))
        if result.error and self.name in described.gaps:
            result = replace(result, error=widened(result.error, *described.gaps[self.name]))
        if pulse := described.pulses.get(self.name):
            parameters = pulse.parameters | described.values
            return replace(result, unit=protocol.pulsed_unit, parameters=parameters, waveform=pulse.waveform)
        return result

    def fitted_if_possible(self, stage: str, *index: int) -> Result | None:
        try:
            return self.fitted(stage, *index) if self.measured(stage, *index) else None
        except FitError:
            return None


def analyse(
    run: StoredRun,
    answer: Callable[[TargetRun], Result],
    protocol: str | None = None,
    form: str | None = None,
    folder: Path | None = None,
) -> list[Result]:
    """One result for each target, by the experiment's `answer`. `protocol` and `form` default to the run's own.

    A target whose fit fails gets a result that says so; FitError is raised only if that is every target.
    """
    form = form or getattr(run.request, "form", AUTO)
    selected = _selected_point(run)
    results: list[Result] = []
    for name in run.qubits:
        target = TargetRun(run, name, protocol, form)
        try:
            result = answer(target) if selected is None else target.fitted(MAIN, *selected, cut_down=True)
        except FitError as error:
            reason = _reason(run, error)
            if sum(result._failed for result in results) == len(run.qubits) - 1:
                raise FitError(f"{name}: {reason}") from error
            result = Result(readout=target.readout(), flags=(Flag(FIT_FAILED, reason),))
        own_flags = sorted([*result.flags, *target.flags()], key=_rank)
        results.append(
            replace(
                result,
                qubit=name,
                run=str(folder) if folder else None,
                flags=(*_flags_of(run, result), *own_flags),
                complete=run.complete,
                instrument_seconds=run.seconds,
                seed=run.seed,
                time=run.dataset.attrs.get("started"),
            )
        )
    return results


def readout_only(run: StoredRun) -> list[Result]:
    """What can still be shown of a run that has no result."""
    return [Result(qubit=name, readout=TargetRun(run, name).readout()) for name in run.qubits]


def _flags_of(run: StoredRun, result: Result) -> list[Flag]:
    flags = [] if run.complete else [_INCOMPLETE if result.leakage or result.parameters else _stopped(run)]
    if run.damage:
        flags.append(Flag("journal damaged", f"{run.damage} Restore the journal from a backup if you have one."))
    return flags


def _rank(flag: Flag) -> int:
    return _LEADING.index(flag.code) if flag.code in _LEADING else len(_LEADING)


def _stopped(run: StoredRun) -> Flag:
    """For a run with nothing to show. If a calibration step failed, resuming would only fail again."""
    stops = [f" ({event.message})" for event in run.events if event.kind == "stop"]
    advice = "Resume it if it was only interrupted, or else mend the cause and start anew."
    return Flag(_INCOMPLETE.code, f"the run stopped before it had a result{''.join(stops[-1:])}. {advice}")


def _reason(run: StoredRun, error: FitError) -> str:
    reason = str(error) if run.complete else f"the run is incomplete and has too little to fit ({error}); resume it"
    return f"{reason}; its journal is damaged: {run.damage}" if run.damage else reason


def _selected_point(run: StoredRun) -> tuple[int, ...] | None:
    """Where in the run's grid the one point lies that the user has selected; None if the grid is whole."""
    dataset, axes = run.dataset, run.grid
    left: list[list[object]] = [
        np.atleast_1d(dataset[a.name].values).tolist() if a.name in dataset.coords else [] for a in axes
    ]
    if "counts" not in dataset or left == [axis.values for axis in axes]:
        return None
    if any(len(values) != 1 or values[0] not in axis.values for values, axis in zip(left, axes, strict=True)):
        names = ", ".join(axis.name for axis in axes)
        raise InputError(f"fit the whole Dataset, or select one value of {names} and keep its coordinate")
    return tuple(axis.values.index(values[0]) for values, axis in zip(left, axes, strict=True))
