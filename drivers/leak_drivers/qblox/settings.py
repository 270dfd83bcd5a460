"""The values that the Cluster's QCoDeS parameters must have to play, and to be silent."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from leak_drivers.qblox import hardware
from leak_drivers.qblox.ports import Port
from leak_drivers.qblox.wiring import Wiring

# Whatever an earlier experiment may have left in a sequencer. Mixer corrections are the lab's, and stay.
_PLAIN: dict[str, Any] = {"mod_en_awg": True, "nco_phase_offs": 0.0} | {
    f"{name}_path{path}": value
    for name, value in (("gain_awg", 1.0), ("offset_awg", 0.0), ("cont_mode_en_awg", False), ("upsample_rate_awg", 0))
    for path in (0, 1)
}
_ACQUIRING = {
    "demod_en_acq": True,
    "nco_prop_delay_comp_en": False,  # it would put off the demodulator's phase reset, perhaps into the window
    "thresholded_acq_marker_en": False,
    "thresholded_acq_trigger_en": False,
}


class Setting(NamedTuple):
    """A parameter of a sequencer, or of the module where `sequencer` is None.

    An `optional` one turns off a feature that older firmware or an older qblox-instruments does not offer.
    """

    slot: int
    sequencer: int | None
    name: str
    value: Any
    optional: bool = False


def playing(wiring: Wiring, carriers: Mapping[str, float]) -> Iterator[Setting]:
    """To play on the qubits in `carriers` and no others. An output opens only after its level and frequency are set."""
    yield from silent(wiring, carriers)
    for port in wiring.ports_of(carriers):
        yield from _port_playing(port)
    for qubit, carrier in carriers.items():
        route = wiring.routes[qubit]
        acquiring = _ACQUIRING | {"integration_length_acq": wiring.timing.ns("integration_time")}
        yield from _sequencer_playing(wiring.ports[route.drive], route.drive_sequencer, carrier, {})
        feedline = wiring.ports[route.feedline]
        yield from _sequencer_playing(feedline, route.readout_sequencer, route.readout_frequency, acquiring)


def silent(wiring: Wiring, sparing: Collection[str]) -> Iterator[Setting]:
    """To silence all but the qubits in `sparing`.

    An idle sequencer with sync_en would hold up every other one. Any sequencer of a module can close an RF switch,
    so one that stayed connected could still send out an offset. A baseband module's markers are the lab's.
    """
    for qubit, route in wiring.routes.items():
        if qubit not in sparing:
            for name, sequencer in ((route.drive, route.drive_sequencer), (route.feedline, route.readout_sequencer)):
                port = wiring.ports[name]
                values: dict[str, Any] = {"marker_ovr_value": 0, "marker_ovr_en": True} if port.is_rf else {}
                values |= {"sync_en": False, **_disconnected(port)}
                yield from (Setting(port.slot, sequencer, key, value) for key, value in values.items())
    needed = wiring.ports_of(sparing)
    for port in wiring.ports_of(wiring.routes):
        if port.is_rf and port not in needed:
            yield Setting(port.slot, None, f"{_oscillator(port)}_en", False)


def switched_off(wiring: Wiring) -> Iterator[Setting]:
    """To silence every qubit. A drive's sequencer that still reaches a flux output has not played, and may bias it."""
    flux = {(port.slot, f"connect_out{port.output}") for port in wiring.flux.values()}
    return (setting for setting in silent(wiring, ()) if (setting.slot, setting.name) not in flux)


def flux_playing(wiring: Wiring, lines: Collection[str]) -> Iterator[Setting]:
    """To pulse these flux lines. Only sequencers are set: the output's offset and filters are the lab's."""
    for line, port in wiring.flux.items():
        if line not in lines:
            yield Setting(*port.address, "sync_en", False)
            continue
        yield Setting(*port.address, "real_mode_en", False, optional=True)
        values = _PLAIN | {"mod_en_awg": False, "mixer_corr_gain_ratio": 1.0, "mixer_corr_phase_offset_degree": 0.0}
        values |= {f"connect_out{n}": "I" if n == port.output else "off" for n in range(hardware.QCM_OUTPUTS)}
        yield from (Setting(*port.address, name, value) for name, value in (values | {"sync_en": True}).items())


def _port_playing(port: Port) -> Iterator[Setting]:
    for output in port.outputs:
        yield from (Setting(port.slot, None, f"out{output}_{name}_config", "bypassed") for name in hardware.FILTERS)
        yield Setting(port.slot, None, f"out{output}_{hardware.NEWER_FILTER}_config", "bypassed", optional=True)
    if port.is_rf:
        yield Setting(port.slot, None, f"out{port.output}_att", round(port.attenuation))
        if port.is_feedline:
            yield Setting(port.slot, None, "in0_att", round(port.input_attenuation))
        yield Setting(port.slot, None, f"{_oscillator(port)}_freq", round(port.lo_frequency))
        yield Setting(port.slot, None, f"{_oscillator(port)}_en", True)
    elif port.is_feedline:
        yield from (Setting(port.slot, None, f"in{k}_gain", round(port.input_gain)) for k in (0, 1))


def _sequencer_playing(port: Port, sequencer: int, frequency: float, own: Mapping[str, Any]) -> Iterator[Setting]:
    if not port.is_rf:
        yield Setting(port.slot, sequencer, "real_mode_en", False, optional=True)  # first: it forbids connecting Q
    values = {**_PLAIN, **_connected(port), **own, "nco_freq": frequency - round(port.lo_frequency), "sync_en": True}
    if port.is_rf:
        switch = hardware.READOUT_SWITCH if port.is_feedline else hardware.DRIVE_SWITCHES[port.output]
        values |= {"marker_ovr_value": switch, "marker_ovr_en": True}
    yield from (Setting(port.slot, sequencer, name, value) for name, value in values.items())


def _disconnected(port: Port) -> dict[str, str]:
    """Every output of the module, as a sequencer starts out connected to all: a QCM's others may be flux lines."""
    ports = 1 if port.is_feedline else len(hardware.DRIVE_SWITCHES)
    return {f"connect_out{output}": "off" for output in range(ports * len(port.outputs))}


def _connected(port: Port) -> dict[str, str]:
    paths = ("IQ",) if port.is_rf else ("I", "Q")
    values = _disconnected(port) | {f"connect_out{n}": path for n, path in zip(port.outputs, paths, strict=True)}
    if port.is_feedline:
        values |= {"connect_acq": "in0"} if port.is_rf else {"connect_acq_I": "in0", "connect_acq_Q": "in1"}
    return values


def _oscillator(port: Port) -> str:
    return "out0_in0_lo" if port.is_feedline else f"out{port.output}_lo"
