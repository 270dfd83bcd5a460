"""Setting up, loading and starting the AWG5208."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from leak_control import InstrumentError, LimitError, TransientError
from leak_drivers.tektronix_alazar.bias import FluxBiases
from leak_drivers.tektronix_alazar.faults import one_line, talking_to
from leak_drivers.tektronix_alazar.lines import AWG_CHANNELS
from leak_drivers.tektronix_alazar.playlist import Playlist
from leak_drivers.tektronix_alazar.seqx import PREFIX, ROUND_STEP
from leak_drivers.tektronix_alazar.wiring import Wiring

if TYPE_CHECKING:
    from qcodes.instrument_drivers.tektronix import TektronixAWG5208

MARKER_HIGH = 1.0  # V into 50 Ω; QCoDeS allows the 5208 up to 1.75
_FILE = "leak_control.seqx"  # one name, so that files do not pile up on the AWG's disk
_POLL_TIME = 5e-3
_RATE_TOLERANCE = 1e-6  # relative, so 150 Hz at a modulation of 150 MHz; the AWG rounds to 32 bits (tm_devices)
_CHANNEL_SETTINGS = {
    "OUTPut{}:PATH": "DCHB",  # an AC path would block the offsets
    "SOURce{}:DMODe": "NRZ",  # the DAC's other modes move power out of the first Nyquist zone
    "OUTPut{}:SVALue:ANALog:STATe": "ZERO",  # OFF would disconnect the offsets between batches
}


class Sequencer:
    """The channels of an AWG that a station names. Commands that QCoDeS lacks are from Tektronix's tm_devices.

    `*OPC?` waits only for the first of several commands that overlap (tm_devices, on the AWG5200's kinds of command).
    Which do overlap is not known for all, so each that changes a list or an assignment gets its own.
    """

    def __init__(self, awg: TektronixAWG5208) -> None:
        self._awg, self._name = awg, awg.name
        self._loaded: str | None = None
        self._most_rounds = 0
        self._batch_under_way = False
        self._biases = FluxBiases(awg)

    def forget(self) -> None:
        """Trust neither the last upload nor QCoDeS's cached settings."""
        self._loaded = None

    def arm(self, playlist: Playlist, rounds: int) -> None:
        """Leave the AWG waiting for `trigger`, after which it plays every sequence `rounds` times."""
        awg, wiring = self._awg, playlist.wiring
        with talking_to(awg, self._name), awg.timeout.set_to(wiring.timeout):
            if self._loaded is None:
                awg.device_clear()  # a reply that came after its time-out would answer the next question
                self._most_rounds = int(awg.ask("SLISt:SEQuence:STEP:RCOunt:MAX?"))
            if rounds > self._most_rounds:
                raise LimitError(f"{self._name} repeats a step at most {self._most_rounds:,} times; use fewer shots")
            if earlier := self._errors():
                awg.log.warning("errors from before this batch: %s", earlier)
            if awg.all_output_off():
                raise InstrumentError(f"{self._name} has All Outputs Off on; release it when that is safe")
            self._require_uncoupled()
            self._require_others_idle(wiring)
            self._biases.inspect(wiring)
            awg.stop()
            awg.wait_for_operation_to_complete()
            self._set_clock(wiring.sample_rate)
            self._configure(wiring)
            self._require_no_error("its settings")
            if not self._holds(playlist):
                self._upload(playlist)
                self._require_no_error("the upload")
            self._complete(
                f'SLISt:SEQuence:STEP{ROUND_STEP}:RCOunt "{playlist.name}", {rounds if rounds > 1 else "ONCE"}'
            )
            for number in wiring.channels:
                self._channel(number).state(1)
            self._batch_under_way = True
            self._start(wiring.timeout)
            self._loaded = playlist.name

    def trigger(self) -> None:
        with talking_to(self._awg, self._name):
            self._awg.force_triggerA()

    def confirm(self) -> None:
        """Raise what the AWG has reported while it played."""
        with talking_to(self._awg, self._name):
            self._require_no_error("playback")
        self._batch_under_way = False

    def abort_transfer(self) -> None:
        """After an upload that broke off, the AWG would take the next commands for the rest of the file."""
        with talking_to(self._awg, self._name):
            self._awg.device_clear()

    def stop(self, wiring: Wiring) -> None:
        """Stop, and ask whether the mixers' channels went off: a write succeeds whether or not the AWG obeys it.

        Between batches, an AWG that holds a flux bias only while it runs is left running.
        """
        with talking_to(self._awg, self._name):
            if self._batch_under_way or not self._biases.lost_by_stopping(wiring):
                self._awg.stop()
            self._awg.wait_for_operation_to_complete()
            self._batch_under_way = False
            if on := [str(number) for number in wiring.mixer_channels if self._channel(number).state()]:
                raise InstrumentError(f"{self._name} left channel {', '.join(on)} on")

    def switch_off(self, number: int) -> None:
        with talking_to(self._awg, self._name):
            self._channel(number).state(0)

    def release_flux(self) -> None:
        """Switch off the flux channels that were found off. The others keep the lab's bias on the stopped AWG."""
        with talking_to(self._awg, self._name):
            for number in self._biases.to_switch_off():
                self._channel(number).state(0)
                if self._channel(number).state():
                    raise InstrumentError(f"{self._name} left channel {number} on")
            self._biases.switchable.clear()

    def _channel(self, number: int) -> Any:
        return self._awg.submodules[f"ch{number}"]

    def _require_uncoupled(self) -> None:
        """Coupled channels share offset, range and resolution, so a mixer's offset would become the flux bias."""
        if (coupling := self._awg.ask("INSTrument:COUPle:SOURce?").strip()) != "NONE":
            raise InstrumentError(
                f"the channels of {self._name} are coupled ({one_line(coupling)}), so setting one would change others; "
                "set INSTrument:COUPle:SOURce to NONE"
            )

    def _require_others_idle(self, wiring: Wiring) -> None:
        """Run starts every channel that is on. QCoDeS reads an empty assignment as N/A."""
        for number in sorted(set(range(1, AWG_CHANNELS + 1)) - set(wiring.channels)):
            channel = self._channel(number)
            if channel.state() and (asset := channel.assigned_asset()) != "N/A":
                raise InstrumentError(
                    f"channel {number} of {self._name} is on and holds {one_line(asset)}, which would play with every "
                    "batch; switch it off"
                )

    def _set_clock(self, rate: float) -> None:
        """The AWG is asked every time: another rate would detune every pulse, and show only as wrong counts."""
        awg = self._awg
        if awg.mode() != "AWG":
            awg.mode("AWG")
            awg.wait_for_operation_to_complete()
        if math.isclose(awg.sample_rate(), rate, rel_tol=_RATE_TOLERANCE):
            return
        if awg.clock_source() == "External":  # QCoDeS's SRValidator then raises AttributeError for this model
            raise InstrumentError(
                f"{self._name} is on an external clock; set its sample rate to {rate:.0f} S/s by hand"
            )
        awg.sample_rate(rate)
        self._require_no_error("its sample rate")
        if not math.isclose(reached := awg.sample_rate(), rate, rel_tol=_RATE_TOLERANCE):
            raise InstrumentError(f"{self._name} is at {reached:.0f} S/s after being set to {rate:.0f} S/s")

    def _configure(self, wiring: Wiring) -> None:
        awg, trigger = self._awg, self._channel(wiring.readout.i)
        wanted: list[tuple[Any, object]] = []
        for mixer in wiring.mixers.values():
            for number, offset in ((mixer.i, mixer.i_offset), (mixer.q, mixer.q_offset)):
                channel = self._channel(number)
                wanted += [
                    (channel.resolution, 15 if channel is trigger else 16),  # a marker takes one bit
                    (channel.awg_amplitude, wiring.output_range),
                    (channel.offset, offset),
                    (channel.hold, "ZERO"),
                ]
        for line in wiring.flux_lines.values():
            channel = self._channel(line.channel)
            wanted += [(channel.resolution, 16), (channel.awg_amplitude, wiring.output_range), (channel.hold, "ZERO")]
        wanted += [
            (trigger.marker1_high, MARKER_HIGH),
            (trigger.marker1_low, 0.0),
            (trigger.marker1_waitvalue, "LOW"),
            (trigger.marker1_stoppedvalue, "LOW"),
        ]
        if self._loaded is None:
            for number in wiring.channels:
                for header, choice in _CHANNEL_SETTINGS.items():
                    # Setting the path of a flux channel again might open its relay for a moment.
                    if number in wiring.mixer_channels or awg.ask(f"{header.format(number)}?").strip() != choice:
                        self._complete(f"{header.format(number)} {choice}")
        for parameter, value in wanted:
            if (parameter.get() if self._loaded is None else parameter.cache.get()) != value:
                parameter.set(value)
                awg.wait_for_operation_to_complete()

    def _holds(self, playlist: Playlist) -> bool:
        """The AWG is asked too, as its owner may have played something else since."""
        tracks = enumerate(playlist.wiring.channels, 1)
        return self._loaded == playlist.name and all(self._plays(n, playlist.name, track) for track, n in tracks)

    def _plays(self, number: int, sequence: str, track: int) -> bool:
        """The reply is "name,track", as in Qudi's driver of the AWG70000."""
        name, _, held = self._channel(number).assigned_asset().rpartition(",")
        return (name.strip(), held.strip()) == (sequence, str(track))

    def _upload(self, playlist: Playlist) -> None:
        awg = self._awg
        for number in playlist.wiring.channels:
            self._complete(f"SOURce{number}:CASSet:CLEar")
        # Sorted, a main sequence goes before the subsequence that it uses.
        for name in sorted(name for name in awg.sequenceList if name.startswith(PREFIX)):
            self._complete(f'SLISt:SEQuence:DELete "{name}"')
        for name in awg.waveformList:
            if name.startswith(PREFIX):
                self._complete(f'WLISt:WAVeform:DELete "{name}"')
        self._require_no_error("the removal of the last upload")
        awg.sendSEQXFile(playlist.file, _FILE)
        awg.wait_for_operation_to_complete()
        awg.loadSEQXFile(_FILE)
        for track, number in enumerate(playlist.wiring.channels, 1):
            self._channel(number).setSequenceTrack(playlist.name, track)
            self._require_no_error("the upload")
            assigned = partial(self._plays, number, playlist.name, track)
            self._poll(assigned, f"assign track {track} to channel {number}", playlist.wiring.timeout)

    def _start(self, timeout: float) -> None:
        self._awg.play(wait_for_running=False)  # QCoDeS's own wait sleeps 0.1 s, and its time-out never fires
        self._require_no_error("the start")
        self._poll(lambda: self._awg.run_state() != "Stopped", "start", timeout)

    def _poll(self, done: Callable[[], bool], task: str, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not done():
            if time.monotonic() > deadline:
                raise TransientError(f"{self._name} timed out: it did not {task} within {timeout:g} s")
            time.sleep(_POLL_TIME)

    def _complete(self, command: str) -> None:
        self._awg.write(command)
        self._awg.wait_for_operation_to_complete()

    def _errors(self) -> str:
        """Empties the error queue, whose reply is `0,"No error"` when there is nothing in it."""
        reply = self._awg.ask("SYSTem:ERRor:ALL?")
        return one_line(reply) if int(reply.partition(",")[0]) else ""

    def _require_no_error(self, stage: str) -> None:
        """Commands overlap, and one that is still running has not reported yet."""
        self._awg.wait_for_operation_to_complete()
        if errors := self._errors():
            raise InstrumentError(f"{self._name} reported an error in {stage}: {errors}")
