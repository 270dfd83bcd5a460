"""The Controller of an AWG5208, its mixers' oscillators and an ATS9360."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from numpy.typing import NDArray
from qcodes.instrument import Instrument, InstrumentBase, InstrumentModule

from leak_control import Controller, InputError, InstrumentError, Program
from leak_control.instruments.qubit import Within
from leak_control.instruments.scaling import NumberParameter
from leak_control.pulses.settings import Spec
from leak_drivers.tektronix_alazar.digitizer import Capture, Digitizer
from leak_drivers.tektronix_alazar.faults import one_line
from leak_drivers.tektronix_alazar.limits import TektronixAlazarLimits
from leak_drivers.tektronix_alazar.lines import specs
from leak_drivers.tektronix_alazar.oscillator import Oscillator
from leak_drivers.tektronix_alazar.playlist import Playlist, build
from leak_drivers.tektronix_alazar.sequencer import Sequencer
from leak_drivers.tektronix_alazar.wiring import Wiring

_Kind = TypeVar("_Kind", bound=Instrument)


class TektronixAlazarController(Controller):
    """Drives up to three qubits through IQ mixers, and reads them on one shared line.

    Instruments are given by name or as open instances. Each line's numbers are parameters of a submodule, such as
    `q0.readout_frequency` or `readout.delay`, and reach the instruments with the next batch.

    Args:
        awg: A TektronixAWG5208.
        digitizer: An AlazarTechATS9360.
        qubits: For each qubit, its mixer (`i`, `q`, `lo`, `lo_frequency`, corrections) and `readout_frequency`.
        readout: The readout mixer, with the `duration` of the tones and the `delay` of their return.
        sample_rate: Of the AWG; 2 GS/s by default.
        digitizer_rate: 500 MS/s by default.
        output_range: Of the AWG's channels, peak to peak; 750 mV by default.
        max_amplitude: The largest drive allowed, as a share of full scale; 1 by default.
        reset_time: The least wait before each shot; 200 µs by default.
        timeout: The longest wait for the AWG; 60 s by default.
        flux_lines: For each qubit or coupler whose flux is pulsed, a spare AWG `channel`, its `full_scale` and `delay`.
        max_flux: The largest flux pulse allowed, as a share of `full_scale`; 1 by default.
    """

    limits: TektronixAlazarLimits

    def __init__(
        self,
        name: str,
        awg: str | Instrument,
        digitizer: str | Instrument,
        qubits: Mapping[str, Mapping[str, Any]],
        readout: Mapping[str, Any],
        sample_rate: float | str | None = None,
        digitizer_rate: float | str | None = None,
        output_range: float | str | None = None,
        max_amplitude: float | str | None = None,
        reset_time: float | str | None = None,
        timeout: float | str | None = None,
        label: str | None = None,
        metadata: Mapping[Any, Any] | None = None,
        *,
        flux_lines: Mapping[str, Mapping[str, Any]] | None = None,
        max_flux: float | str | None = None,
    ) -> None:
        limits = self.offline_limits(
            awg=awg,
            digitizer=digitizer,
            qubits=qubits,
            readout=readout,
            sample_rate=sample_rate,
            digitizer_rate=digitizer_rate,
            output_range=output_range,
            max_amplitude=max_amplitude,
            reset_time=reset_time,
            timeout=timeout,
            flux_lines=flux_lines,
            max_flux=max_flux,
        )
        try:
            from qcodes.instrument_drivers.AlazarTech import AlazarTechATS9360
            from qcodes.instrument_drivers.tektronix import TektronixAWG5208
        except ImportError as error:
            raise InputError(f'cannot load the rack\'s drivers ({error}); pip install ".[tektronix-alazar]"') from error
        wiring = limits.wiring
        self._sequencer = Sequencer(_find(wiring.awg, TektronixAWG5208))
        self._digitizer = Digitizer(_find(wiring.digitizer, AlazarTechATS9360))
        self._oscillators = {m.lo: Oscillator(_find(m.lo, Instrument), m.lo_switch) for m in wiring.mixers.values()}
        super().__init__(name, limits, label=label, metadata=metadata)
        self._add_parameters(wiring)

    @classmethod
    def offline_limits(cls, **init: Any) -> TektronixAlazarLimits:
        return TektronixAlazarLimits.of(Wiring.read(init))

    def prepare(self, program: Program, shots: int) -> Playlist:
        return build(program, self.limits.wiring)

    def acquire(self, prepared: Playlist, shots: int) -> NDArray:
        wiring = self.limits.wiring
        if prepared.wiring != wiring:  # a parameter has moved since this batch was built ahead
            self.limits.check(prepared.program)
            prepared = self.prepare(prepared.program, shots)
        capture = Capture.of(prepared, shots)
        finished = False
        try:
            self._digitizer.configure(wiring.digitizer_rate)
            self._sequencer.arm(prepared, capture.rounds)
            # After the AWG, whose offsets null them.
            for source, frequency in {mixer.lo: mixer.lo_frequency for mixer in wiring.mixers.values()}.items():
                self._oscillators[source].switch_on(frequency)
            iq = self._digitizer.record(capture, start=self._sequencer.trigger)
            self._sequencer.confirm()
            finished = True
        finally:
            if not finished:
                self._forget()
        return iq.reshape(capture.rounds, len(prepared.program.sequences), -1)[:shots].T

    def outputs_off(self) -> None:
        """Ctrl-C is put off until all has been tried once more. A second one acts at once."""
        self._forget()
        try:
            self._switch_all_off()
        except KeyboardInterrupt:
            try:
                self._switch_all_off()
            except InstrumentError as error:
                self.log.error("could not turn the outputs off; check them by hand: %s", error)
            raise

    def _switch_all_off(self) -> None:
        """Every output is tried, whichever fails. The oscillators go first, while the offsets still null them."""
        actions: list[Callable[[], None]] = [oscillator.switch_off for oscillator in self._oscillators.values()]
        sequencer, channels = self._sequencer, self.limits.wiring.mixer_channels
        actions += [sequencer.abort_transfer, *(partial(sequencer.switch_off, channel) for channel in channels)]
        actions += [partial(sequencer.stop, self.limits.wiring), sequencer.release_flux]
        failures = []
        for action in actions:
            try:
                action()
            except InstrumentError as error:
                failures.append(str(error))
        if failures:
            raise InstrumentError(one_line("; ".join(dict.fromkeys(failures))))

    def _forget(self) -> None:
        self._sequencer.forget()
        self._digitizer.forget()

    def _add_parameters(self, wiring: Wiring) -> None:
        fixed = specs(wiring)
        self._add_number(self, None, "reset_time", fixed.pop("reset_time"))
        self.metadata.update({key: getattr(wiring, key) for key in ("awg", "digitizer", *fixed)})
        for line, own in wiring.lines.items():
            ports = {key: value for key, value in vars(own).items() if key in ("i", "q", "lo", "channel")}
            module = InstrumentModule(self, line, metadata=ports)
            for key, spec in specs(own).items():
                self._add_number(module, line, key, spec)
            self.add_submodule(line, module)

    def _add_number(self, owner: InstrumentBase, line: str | None, key: str, spec: Spec) -> None:
        """The value lives in the frozen wiring, so a batch that is being built never sees half of a change."""

        def get() -> float:
            return getattr(self.limits.wiring.lines[line] if line else self.limits.wiring, key)

        def set_to(value: float) -> None:
            wiring = self.limits.wiring
            change: dict[str, Any] = {key: float(value)}
            if line == "readout":
                change = {"readout": replace(wiring.readout, **change)}
            elif line and line in wiring.qubits:
                change = {"qubits": {**wiring.qubits, line: replace(wiring.qubits[line], **change)}}
            elif line:
                name = line.removesuffix("_flux")
                change = {"flux_lines": {**wiring.flux_lines, name: replace(wiring.flux_lines[name], **change)}}
            self.limits = self.limits.following(replace(wiring, **change))

        vals = Within(key, spec)
        owner.add_parameter(
            key, NumberParameter, unit=spec.unit, docstring=spec.doc, vals=vals, get_cmd=get, set_cmd=set_to
        ).get()


def _find(name: str, kind: type[_Kind]) -> _Kind:
    if not Instrument.exist(name):
        raise InputError(f"no instrument called {name} is open; list it above the controller in the station file")
    found = Instrument.find_instrument(name)
    if not isinstance(found, kind):
        raise InputError(f"{name} is a {type(found).__name__}, not a {kind.__name__}")
    return found
