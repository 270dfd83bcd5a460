"""The checks of flux lines. They use pulses that move a qubit by a few MHz, so they need no calibrated CZ."""

from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

import numpy as np
from numpy.typing import NDArray
from qcodes.station import Station

from leak_control.conformance.ramsey import Ramsey, Shot, ramseys
from leak_control.conformance.reading import raises, require
from leak_control.errors import InstrumentError, LimitError
from leak_control.instruments.limits import flux_samples
from leak_control.instruments.pair_simulation import PairSimulation
from leak_control.pulses.program import Program
from leak_control.quantities import format_quantity

_TURN = 1.5  # rad; the opposite turn is then as far away as it can be
_PHASE_TOLERANCE = 0.5  # rad; enough for a flux gain that is wrong by 15% at the sweet spot
_SIGN_PULSE = 96e-9  # s, long beside a line's rise
_NEAR_SWEET_SPOT = 0.01  # flux quanta
_PARKING = 0.05  # flux quanta; from there the two signs of a small pulse move the qubit opposite ways
_MOST_SKEW = 2e-9  # s; ten standard errors with 8 ns X90s, and room for a line's rise
_OVER_THE_LIMIT = 1.01  # as for the drives; well beyond the rounding of a predistorted pulse
_BIAS_WAITS = (24e-9, 200e-9)  # s; the longer sees 400 kHz, and the shorter what that would take for whole turns


def keeps_the_sign_and_size_of_flux(station: Station) -> None:
    """Pulses of both signs move the qubit as the pair's `flux_gain` and `flux_offset` predict.

    At a sweet spot both signs act alike, so a flip can be neither seen nor harmful. A simulated chip is moved off it.
    """
    chips = [part for part in station.components.values() if isinstance(part, PairSimulation)]
    for own in ramseys(station):
        with ExitStack() as parking:
            line = own.line
            if chips and abs(line.flux_offset) < _NEAR_SWEET_SPOT:
                parking.enter_context(chips[0].parked(line.name, _PARKING))
                line = replace(line, flux_offset=line.flux_offset + _PARKING)
            length = own.samples(_SIGN_PULSE)
            amplitude, expected = replace(own, line=line).turning(_TURN, length)
            measured = own.phases([_between(own, length, height) for height in (0.0, amplitude, -amplitude)])
        require(
            np.abs(np.angle(np.exp(1j * (measured - expected)))).max() < _PHASE_TOLERANCE,
            f"flux of {line.name}: pulses of ±{amplitude:.3g} turned the qubit by {measured.round(2)} rad, "
            f"expected {expected.round(2)}",
        )


def keeps_flux_in_step_with_the_drive(station: Station) -> None:
    """Only flux between the two X90s turns the fringe.

    So a late pulse that is centred on the first X90 turns it more than one that is centred on the second. A pulse that
    lies wholly between them gives the scale, so the flux gain drops out.
    """
    for own in ramseys(station):
        length = len(own.x90) + 2 * own.margin
        amplitude, turns = own.turning(_TURN, length)
        between = _between(own, length, amplitude if abs(turns[0]) >= abs(turns[1]) else -amplitude)
        around = [replace(between, start=start) for start in (0, len(own.x90) + between.wait)]
        whole, first, second = own.phases([Shot(between.wait), between, *around])
        require(abs(whole) > _TURN / 3, f"flux of {own.line.name}: a pulse between two X90s did not arrive there")
        skew = length * (first - second) / (2 * whole) / own.pulses.sampling.sample_rate
        require(
            abs(skew) < _MOST_SKEW,
            f"flux of {own.line.name}: it arrives {format_quantity(round(abs(skew), 10), 's')} "
            f"{'after' if skew > 0 else 'before'} the drive; {'lower' if skew > 0 else 'raise'} its delay by that",
        )


def leaves_the_flux_bias_as_found(station: Station) -> None:
    """The qubit is at its stated frequency at first, after flux pulses, after a fault, and after `outputs_off`."""
    for own in ramseys(station):
        controller, length = own.player.controller, own.samples(_SIGN_PULSE)
        pulsed = own.program([_between(own, length, own.turning(_TURN, length)[0])])
        _require_idle_frequency(own, "at first")
        controller.play(pulsed, 1)
        _require_idle_frequency(own, "after flux pulses")
        _break_off(own, pulsed)
        _require_idle_frequency(own, "after a fault")
        controller.outputs_off()
        _require_idle_frequency(own, "after outputs_off")


def refuses_flux_over_the_limit(station: Station) -> None:
    for own in ramseys(station):
        controller = own.player.controller
        with mock.patch.object(controller, "acquire", side_effect=LimitError("too late")) as acquire:
            for sign in (1, -1):
                refused = raises(LimitError, controller, _just_over_the_limit(own, sign)) and not acquire.called
                require(refused, f"flux of {own.line.name}: a pulse over the limit was not refused")


def _between(own: Ramsey, length: int, amplitude: float) -> Shot:
    """A pulse with a margin from each X90."""
    return Shot(length + 2 * own.margin, len(own.x90) + 2 * own.margin, length, amplitude)


def _just_over_the_limit(own: Ramsey, sign: int) -> Program:
    """Far over it, a pulse would also pass full scale, and be refused by a driver that ignores `max_flux`."""
    limit = own.player.limits.max_flux
    trial = own.program([_between(own, own.margin, sign * limit)])  # predistortion changes its peak
    lines = [k for k, channel in enumerate(trial.channels) if channel.kind == "flux"]
    peak = max(np.abs(flux_samples(trial, k)).max() for k in lines)
    return own.program([_between(own, own.margin, sign * limit * _OVER_THE_LIMIT * limit / peak)])


def _break_off(own: Ramsey, program: Program) -> None:
    """A fault that comes when the instruments have been set up and have played."""
    controller = own.player.controller
    acquire = controller.acquire

    def failing(prepared: object, shots: int) -> NDArray:
        acquire(prepared, shots)
        raise TimeoutError("no reply")

    with mock.patch.object(controller, "acquire", failing):
        require(raises(InstrumentError, controller, program), "TimeoutError from acquire was not raised")


def _require_idle_frequency(own: Ramsey, when: str) -> None:
    drift = own.phases([Shot(0), *(Shot(own.samples(wait)) for wait in _BIAS_WAITS)])
    require(
        np.abs(drift).max() < _PHASE_TOLERANCE,
        f"flux of {own.line.name}: {when} the idle qubit turned by {drift.round(2)} rad, so its bias or its stated "
        "frequency is off",
    )
