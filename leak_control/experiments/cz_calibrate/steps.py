"""The steps of a pair's calibration are generators for one pair. Here they are played side by side, and stored."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from leak_control.errors import CalibrationError
from leak_control.experiments.cz_calibrate.analysis import ERRORS, STEP_PREFIX
from leak_control.experiments.cz_calibrate.failures import Failures
from leak_control.fitting.joint import populations
from leak_control.pulses.pair_compiler import PairPulses, PairTrain, assemble_pairs
from leak_control.runner.lockstep import stepped
from leak_control.runner.session import Session
from leak_control.store.records import Axis

T = TypeVar("T")

_BATCH_SHOTS = 10_000  # about two instrument seconds, the most that a crash should cost


@dataclass(frozen=True, eq=False)
class PairProbe:
    """Trains to play, predistorted as `pulses` state."""

    pulses: PairPulses
    trains: Sequence[PairTrain]
    shots: int


@dataclass(frozen=True, eq=False)
class Seen:
    """Populations as [train, high, low], corrected for readout. `noise` is that of one near a half."""

    populations: NDArray
    noise: float


Procedure = Generator[PairProbe, Seen, T]


@dataclass(frozen=True, eq=False)
class Plot:
    """A step's measurement against `x`, and its fit. `failure` is the reason for stopping, if there is one.

    `errors` are the standard errors that the fit gives the pair's settings.
    """

    x: NDArray
    measured: NDArray
    stderr: NDArray
    fitted: NDArray
    failure: str | None = None
    errors: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Heading:
    """A step's name in the Dataset, its title, and its figure's axes."""

    name: str
    title: str
    x: str
    y: str
    unit: str = ""


def side_by_side(
    session: Session, label: str, procedures: Mapping[str, Procedure[T]]
) -> dict[str, T | CalibrationError]:
    """Each pair's answer, or the reason that it has none. A pair that has finished idles."""
    player = session.rig.player.fluxed(label).frozen()
    pulses = player.pair_pulses()

    def play(probes: Mapping[str, PairProbe]) -> dict[str, Seen]:
        pulses.update({name: probe.pulses for name, probe in probes.items()})
        trains = {name: probes[name].trains if name in probes else [] for name in session.qubits}
        shots, parts = max(probe.shots for probe in probes.values()), []
        size = max(_BATCH_SHOTS // shots, 1)
        for first in range(0, max(map(len, trains.values())), size):
            program = assemble_pairs({name: own[first : first + size] for name, own in trains.items()}, pulses)
            parts.append(session.prober.counts(player, label, program, shots))
        replies = {}
        for name, counts in zip(session.qubits, np.concatenate(parts, axis=1), strict=True):
            if name in probes:
                readout = session.readout.of(name)
                found = populations(counts[: len(trains[name])], readout).reshape(-1, 3, 3)
                replies[name] = Seen(found, 0.5 / np.sqrt(shots) / readout.fidelity)
        return replies

    return stepped(procedures, play)


def attempt(
    session: Session, heading: Heading, steps: Mapping[str, Procedure[tuple[T, Plot]]]
) -> tuple[dict[str, T], dict[str, str]]:
    """The answers, and why the other pairs have none. All plots go into the journal."""
    answers = side_by_side(session, heading.name, steps)
    found = {name: answer for name, answer in answers.items() if not isinstance(answer, CalibrationError)}
    store_plots(session, heading, {name: plot for name, (_, plot) in found.items()})
    reasons = {name: str(answer) for name, answer in answers.items() if name not in found}
    reasons |= {name: plot.failure for name, (_, plot) in found.items() if plot.failure}
    return {name: value for name, (value, _) in found.items() if name not in reasons}, reasons


def carry_out(
    session: Session, heading: Heading, steps: Mapping[str, Procedure[tuple[T, Plot]]], failures: Failures
) -> dict[str, T]:
    """The answers. The pairs that have none join the `failures`."""
    found, reasons = attempt(session, heading, steps)
    failures.add(heading.title, reasons)
    return found


def store_plots(session: Session, heading: Heading, plots: Mapping[str, Plot]) -> None:
    """Pairs scan different values, so those are a variable, on an axis of point numbers."""
    if not plots:
        return
    name, size = STEP_PREFIX + heading.name, max(len(plot.x) for plot in plots.values())

    def padded(target: str, part: str) -> list[float | None]:
        values = getattr(plots[target], part).tolist() if target in plots else []
        return [value if np.isfinite(value) else None for value in values] + [None] * (size - len(values))

    parts = ("x", "measured", "stderr", "fitted")
    values = {f"{name}_{part}": [padded(target, part) for target in session.qubits] for part in parts}
    axis = Axis(name=f"{name}_point", values=list(range(size)))
    session.notes.curve(name, axis, values, title=heading.title, x=heading.x, y=heading.y, x_unit=heading.unit)
    if errors := {target: dict(plot.errors) for target, plot in plots.items() if plot.errors}:
        session.notes.conclusion(f"{ERRORS}/{heading.name}", errors)


def standard_errors(fit: OptimizeResult, shared: NDArray | None = None) -> NDArray:
    """Of a least-squares fit whose residuals count in their noise. Where they scatter more than that, it is wider.

    `shared` is how all residuals move together, by one standard error of something that was taken off each.
    """
    excess, response = max(2 * fit.cost / (len(fit.fun) - len(fit.x)), 1.0), np.linalg.pinv(fit.jac)
    variance = excess * np.sum(response**2, axis=1)
    return np.sqrt(variance if shared is None else variance + (response @ shared) ** 2)
