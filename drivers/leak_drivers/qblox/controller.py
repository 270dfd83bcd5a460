"""The Controller for a Qblox Cluster."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument import Instrument, InstrumentBase, InstrumentModule

from leak_control import Controller, InputError, InstrumentError, LimitError, Program
from leak_control.instruments.scaling import NumberParameter
from leak_control.names import refuse_unknown
from leak_control.pulses.settings import Spec
from leak_control.quantities import format_quantity
from leak_drivers.qblox import hardware, q1asm, settings
from leak_drivers.qblox.flux import FluxOutputs
from leak_drivers.qblox.limits import QbloxLimits
from leak_drivers.qblox.link import Address, Link
from leak_drivers.qblox.oscillator import Oscillator
from leak_drivers.qblox.ports import DELAY
from leak_drivers.qblox.shutdown import Step, try_all
from leak_drivers.qblox.wiring import TIMING, TONE, Stepped, Timing, Wiring, number, read_wiring

_MAX_AMPLITUDE = Spec("", 1e-6, 1, "The largest |w| on a drive output")
_MAX_FLUX = Spec("", 1e-6, 1, "The largest flux pulse, as a share of full scale")
_TIMEOUT = Spec("s", 0, 3600, "How long a batch may overrun its playing time")
_KEYS = (
    *("cluster", "drives", "feedlines", "qubits", "flux_lines", *TIMING),
    *("max_amplitude", "max_flux", "timeout", "check_latency", "label", "metadata"),
)
_LATENCY_TOLERANCE = 0.5e-9  # s: half a sample
_LONGEST_LATENCY = 2e-6  # s: four times that of all filters together, so a reply beyond it is no latency


@dataclass(frozen=True)
class _Batch:
    program: Program
    wiring: Wiring
    lags: Mapping[str, int]
    uploads: dict[Address, dict[str, Any]]


class QbloxController(Controller):
    """Plays programs on QCM modules and reads out on QRM modules, with one sequencer of each for every qubit.

    Shots are the mean I + iQ over the integration window, as a share of the input's full scale.

    Args:
        cluster: An open `qblox_instruments.Cluster`, or its name.
        drives: For each named QCM-RF output: `slot`, `output`, `lo_frequency` and `attenuation`.
        feedlines: For each named QRM-RF: `slot`, `lo_frequency`, `attenuation` and perhaps `input_attenuation`.
        qubits: For each qubit: `drive`, `drive_sequencer`, `feedline`, `readout_sequencer`, `readout_frequency`
            and `readout_amplitude`.
        flux_lines: For each qubit or coupler whose flux is pulsed: `slot`, `output` and `sequencer` of a baseband QCM.
        max_flux: The largest flux pulse allowed, as a share of 2.5 V. The output's offset comes on top.
        check_latency: Ask the modules for their latencies. Flux lines then play earlier by theirs, and a drive that
            would reach past the start of its readout is refused.

    A port with an `lo`, the name of an external oscillator, is on a baseband module. It has no attenuations, and may
    have an `lo_switch` and, on a feedline, an `input_gain`. A drive or a flux line may have a `delay`.
    """

    limits: QbloxLimits

    def __init__(
        self,
        name: str,
        cluster: str | Instrument,
        drives: Mapping[str, Mapping[str, Any]],
        feedlines: Mapping[str, Mapping[str, Any]],
        qubits: Mapping[str, Mapping[str, Any]],
        reset_time: float | str = Timing.reset_time,
        readout_delay: float | str = Timing.readout_delay,
        readout_duration: float | str = Timing.readout_duration,
        acquisition_delay: float | str = Timing.acquisition_delay,
        integration_time: float | str = Timing.integration_time,
        max_amplitude: float | str = 1.0,
        timeout: float | str = 10.0,
        label: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        *,
        check_latency: bool = True,
        flux_lines: Mapping[str, Mapping[str, Any]] | None = None,
        max_flux: float | str = 1.0,
    ) -> None:
        limits = self.offline_limits(
            drives=drives,
            feedlines=feedlines,
            qubits=qubits,
            reset_time=reset_time,
            readout_delay=readout_delay,
            readout_duration=readout_duration,
            acquisition_delay=acquisition_delay,
            integration_time=integration_time,
            max_amplitude=max_amplitude,
            check_latency=check_latency,
            flux_lines=flux_lines,
            max_flux=max_flux,
        )
        wiring = limits.wiring
        self._timeout = number("timeout", timeout, _TIMEOUT)
        self._link = Link(cluster, wiring.outputs)
        self._flux = FluxOutputs(self._link)
        self._lags = dict.fromkeys(wiring.flux, 0)  # ns behind the drives, as last reported; replaced, never changed
        self._check_latency = check_latency
        external = {port.lo: port.lo_switch for port in wiring.ports_of(wiring.routes) if port.lo is not None}
        self._oscillators = {source: Oscillator(source, switch) for source, switch in external.items()}
        super().__init__(name, limits, label=label, metadata=metadata)
        self._expose(self, None, wiring.timing, TIMING)
        for owner, port in wiring.ports.items():
            module = InstrumentModule(self, owner, metadata={"slot": port.slot, "output": port.output, "lo": port.lo})
            self.add_submodule(owner, module)
            self._expose(module, owner, port, port.specs)
        for line, flux in wiring.flux.items():
            module = InstrumentModule(
                self, f"{line}_flux", metadata={k: v for k, v in vars(flux).items() if k != "delay"}
            )
            self.add_submodule(module.short_name, module)
            self._expose(module, module.short_name, flux, DELAY)
        for owner, route in wiring.routes.items():
            module = InstrumentModule(self, owner, metadata={k: v for k, v in vars(route).items() if k not in TONE})
            self.add_submodule(owner, module)
            self._expose(module, owner, route, TONE)

    @classmethod
    def offline_limits(cls, **init: Any) -> QbloxLimits:
        refuse_unknown("key", init, _KEYS)
        number("timeout", init.get("timeout", 0), _TIMEOUT)
        if not isinstance(init.get("check_latency", True), bool):
            raise InputError(f"check_latency must be true or false, not {init['check_latency']!r}")
        max_amplitude = number("max_amplitude", init.get("max_amplitude", 1), _MAX_AMPLITUDE)
        return QbloxLimits.of(read_wiring(init), max_amplitude, number("max_flux", init.get("max_flux", 1), _MAX_FLUX))

    def prepare(self, program: Program, shots: int) -> _Batch:
        wiring, lags, uploads = self.limits.wiring, self._lags, {}
        advances = [
            wiring.advance(wiring.flux[own.name]) + lags[own.name]
            if own.kind == "flux"
            else wiring.drive_advance(own.name)
            for own in program.channels
        ]
        head = -(-max(advances) // hardware.NCO_GRID) * hardware.NCO_GRID
        for k, (channel, advance) in enumerate(zip(program.channels, advances, strict=True)):
            if channel.kind == "flux":
                address = wiring.flux[channel.name].address
                uploads[address] = q1asm.flux_sequence(program, k, shots, wiring.timing, head, advance)
                continue
            drive, readout = wiring.sequencers(channel.name)
            amplitude = wiring.routes[channel.name].readout_amplitude
            uploads[drive] = q1asm.drive_sequence(program, k, shots, wiring.timing, head, advance)
            uploads[readout] = q1asm.readout_sequence(program, shots, wiring.timing, amplitude, head)
        return _Batch(program, wiring, lags, uploads)

    def acquire(self, prepared: _Batch, shots: int) -> NDArray:
        program, wiring, link = prepared.program, self.limits.wiring, self._link
        if prepared.wiring != wiring:  # built ahead, before a sweep moved a parameter
            self.limits.check(program)
            if excess := self.limits.excess(program, shots):
                raise LimitError(f"with the new settings of {self.name} a batch needs {excess}")
            prepared = self.prepare(program, shots)
        carriers = {line.name: line.frequency for line in program.channels if line.kind == "drive"}
        fluxed = [line.name for line in program.channels if line.kind == "flux"]
        readouts = [wiring.sequencers(qubit)[1] for qubit in carriers]
        with link.translating():
            link.begin()
            self._flux.take(program, wiring)
            for address in prepared.uploads:
                link.take(address)
            for setting in (*settings.flux_playing(wiring, fluxed), *settings.playing(wiring, carriers)):
                link.set(setting)
            self._switch_oscillators(wiring.oscillators(carriers))
            if self._check_latency:
                self._lags = self._lags | self._flux_lags(wiring, fluxed, self._drive_latency(wiring, carriers))
            if prepared.lags != self._lags:
                prepared = self.prepare(program, shots)
            for address, sequence in prepared.uploads.items():
                link.upload(address, sequence)
            players = [address for address in prepared.uploads if address not in readouts]
            link.run(players, readouts, shots * q1asm.shot_seconds(program, wiring.timing) + self._timeout)
            sums = np.array([link.read(address, shots * len(program.sequences)) for address in readouts])
        # The Cluster sums over the window and does not divide.
        return sums.reshape(len(readouts), shots, -1).swapaxes(1, 2) / wiring.timing.ns("integration_time")

    def outputs_off(self) -> None:
        wiring = self.limits.wiring
        addresses = [*self._flux.taken, *(address for qubit in wiring.routes for address in wiring.sequencers(qubit))]
        steps = [Step(source, oscillator.switch_off) for source, oscillator in self._oscillators.items()]
        steps += self._link.silencing(addresses, settings.switched_off(wiring))
        try_all([*steps, *self._flux.disconnecting()])
        self._flux.release()

    def _switch_oscillators(self, needed: Mapping[str, float]) -> None:
        for source, oscillator in self._oscillators.items():
            if source in needed:
                oscillator.switch_on(round(needed[source]))
            else:
                oscillator.switch_off()

    def _drive_latency(self, wiring: Wiring, qubits: Collection[str]) -> float:
        """That of the latest drive, which must be in time for the readout.

        The filters are bypassed by now, but newer firmware may have one that qblox-instruments cannot reach.
        """
        latencies = {port: self._link.latency(port) for port in wiring.ports_of(qubits)}
        for route in (wiring.routes[qubit] for qubit in qubits):
            lag = latencies[wiring.ports[route.drive]] - latencies[wiring.ports[route.feedline]]
            if not lag <= wiring.timing.readout_delay + _LATENCY_TOLERANCE:
                raise InstrumentError(
                    f"{route.drive} lags {route.feedline} by {format_quantity(lag, 's')}, so the readout would overlap "
                    "the last pulses; reset the Cluster, or raise readout_delay to cover it"
                )
        return max(latencies[wiring.ports[wiring.routes[qubit].drive]] for qubit in qubits)

    def _flux_lags(self, wiring: Wiring, lines: Collection[str], drive_latency: float) -> dict[str, int]:
        lags = {line: self._link.latency(wiring.flux[line]) - drive_latency for line in lines}
        for line, lag in lags.items():
            if not abs(lag) <= _LONGEST_LATENCY:
                raise InstrumentError(
                    f"the flux output of {line} reports {lag:g} s more latency than the drives, which no filter has; "
                    "set check_latency: false, and align it with its delay"
                )
        return {line: round(lag * 1e9) for line, lag in lags.items()}

    def _expose(self, holder: InstrumentBase, owner: str | None, values: object, specs: Mapping[str, Spec]) -> None:
        """Parameters that reach the Cluster with the next batch, so that setting one switches nothing on."""
        for key, spec in specs.items():
            holder.add_parameter(
                key,
                NumberParameter,
                unit=spec.unit,
                docstring=spec.doc,
                vals=Stepped(key, spec),
                set_cmd=partial(self._change, owner, key),
                initial_cache_value=getattr(values, key),
            )

    def _change(self, owner: str | None, key: str, value: float) -> None:
        self.limits = self.limits.rewired(self.limits.wiring.changed(owner, key, float(value)))
