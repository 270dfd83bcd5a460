"""An AWG5208 behind its SCPI commands: a disk, the lists of waveforms and sequences, and a sequencer."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from qcodes.instrument_drivers.tektronix import TektronixAWG5208

from leak_drivers.tektronix_alazar.emulator.assets import MOST_REPEATS, Step, Waveform, read_seqx
from leak_drivers.tektronix_alazar.emulator.timeline import Output, Timeline
from leak_drivers.tektronix_alazar.emulator.visa import ScpiError, Session

_GENERATOR_NUMBERS = ("AMPLITUDE", "OFFSET", "FREQUENCY", "DCLEVEL", "PERIOD", "PHASE", "SYMMETRY")
# The sample rate, range, resolution and hold values all differ from what a bundled station needs.
_DEFAULTS = {
    "MMEMORY:CDIRECTORY": '"\\"',
    "INSTRUMENT:MODE": "AWG",
    "INSTRUMENT:COUPLE:SOURCE": "NONE",
    "CLOCK:SRATE": "2.5E+9",
    "CLOCK:SOURCE": "INT",
    "CLOCK:ECLOCK:FREQUENCY": "2.5E+9",
    "OUTPUT:OFF": "0",
    "OUTPUT#:STATE": "0",
    "OUTPUT#:PATH": "DCHB",
    "OUTPUT#:SVALUE:ANALOG:STATE": "ZERO",
    "OUTPUT#:WVALUE:ANALOG:STATE": "FIRST",
    "OUTPUT#:WVALUE:MARKER#": "FIRST",
    "OUTPUT#:SVALUE:MARKER#": "OFF",
    "SOURCE#:VOLTAGE": "0.5",
    "SOURCE#:VOLTAGE:LEVEL:IMMEDIATE:OFFSET": "0",
    "SOURCE#:VOLTAGE:LEVEL:IMMEDIATE:BIAS": "0",
    "SOURCE#:VOLTAGE:LEVEL:IMMEDIATE:BIAS:ENABLE": "0",
    "SOURCE#:DAC:RESOLUTION": "16",
    "SOURCE#:DMODE": "NRZ",
    "SOURCE#:MARKER#:VOLTAGE:HIGH": "0.25",
    "SOURCE#:MARKER#:VOLTAGE:LOW": "0",
    "FGEN:CHANNEL#:PATH": "DCHB",
    "FGEN:CHANNEL#:TYPE": "SINE",
    **{f"FGEN:CHANNEL#:{key}": "0" for key in _GENERATOR_NUMBERS},
}
# What coupled channels share; tm_devices, INSTrument:COUPle:SOURce
_COUPLED = re.compile(r"(SOURCE|OUTPUT)(\d)(:(?:VOLTAGE|DAC|DMODE|MARKER|SVALUE|WVALUE).*)")
_CHANNELS = range(1, 9)
_STOPPED, _WAITING, _RUNNING = range(3)


class AwgSession(Session):
    """Playing takes no time: each step of the main sequence goes at once to every one of `listeners`.

    Assigning a track overlaps with later commands. `*OPC?` ends only the first assignment that is under way.
    """

    def __init__(self) -> None:
        super().__init__(_DEFAULTS)
        self.files: dict[str, bytes] = {}
        self.waveforms: dict[str, Waveform] = {}
        self.sequences: dict[str, list[Step]] = {}
        self.listeners: list[Callable[[Timeline, int], None]] = []
        self._assigned: dict[int, tuple[str, int]] = {}
        self._assigning: list[tuple[int, tuple[str, int]]] = []
        self._state = _STOPPED
        self._pending: list[Step] = []
        self.commands |= {
            "*IDN?": lambda: "TEKTRONIX,AWG5208,EMULATED,0",
            "*OPC?": self._complete_first,
            "MMEMORY:DELETE": lambda name: self._delete(self.files, self._path(name)),
            "MMEMORY:OPEN:SASSET:SEQUENCE": self._load,
            "WLIST:LIST?": lambda: f'"{",".join(self.waveforms)}"',
            "WLIST:WAVEFORM:DELETE": lambda name: self._delete(self.waveforms, name),
            "SLIST:SIZE?": lambda: len(self.sequences),
            "SLIST:NAME?": lambda index: f'"{list(self.sequences)[int(index) - 1]}"',
            "SLIST:SEQUENCE:DELETE": lambda name: self._delete(self.sequences, name),
            "SLIST:SEQUENCE:STEP:RCOUNT:MAX?": lambda: MOST_REPEATS,
            "SLIST:SEQUENCE:STEP#:RCOUNT": self._repeat,
            "SOURCE#:CASSET:SEQUENCE": self._assign,
            "SOURCE#:CASSET:CLEAR": lambda channel: self._assigned.pop(channel, None),
            "SOURCE#:CASSET?": lambda channel: f'"{",".join(map(str, self._assigned.get(channel, ())))}"',
            "AWGCONTROL:RUN": self._run,
            "AWGCONTROL:STOP": self._stop,
            "AWGCONTROL:RSTATE?": lambda: self._state,
            "TRIGGER:IMMEDIATE": lambda source: self._advance(f"Trig{source[0].upper()}"),
        }

    def write_raw(self, message: bytes) -> None:
        found = re.match(rb'MMEMory:DATA "([^"]+)",#(\d)', message)
        data = message[found.end() + int(found[2]) :] if found else b""
        if found and len(data) == int(message[found.end() :][: int(found[2])]):
            self.files[self._path(found[1].decode("ascii"))] = data
        else:
            self.errors.append('-161,"Invalid block data"')

    def _store(self, header: str, value: str) -> None:
        super()._store(header, value)
        coupling, found = self.setting("INSTRUMENT:COUPLE:SOURCE"), _COUPLED.fullmatch(header)
        if found and coupling != "NONE":
            for channel in _CHANNELS:
                if coupling == "ALL" or (channel + 1) // 2 == (int(found[2]) + 1) // 2:
                    super()._store(f"{found[1]}{channel}{found[3]}", value)

    def _path(self, name: str) -> str:
        return "C:" + self.setting("MMEMORY:CDIRECTORY").strip('"') + "\\" + name

    def _delete(self, items: dict[str, Any], name: str) -> None:
        if name == "ALL":
            items.clear()
        elif items.pop(name, None) is None:
            raise ScpiError(-256, f"File name not found; {name}")
        self._assigned = {channel: own for channel, own in self._assigned.items() if own[0] in self.sequences}

    def _load(self, path: str) -> None:
        if path not in self.files:
            raise ScpiError(-256, f"File name not found; {path}")
        waveforms, sequences = read_seqx(self.files[path])
        self.waveforms |= waveforms
        self.sequences |= sequences

    def _sequence(self, name: str) -> list[Step]:
        if name not in self.sequences:
            raise ScpiError(-224, f"Illegal parameter value; no sequence {name}")
        return self.sequences[name]

    def _repeat(self, step: int, name: str, count: str) -> None:
        repeats = 1 if count == "ONCE" else int(count)
        if not (1 <= repeats <= MOST_REPEATS and 1 <= step <= len(self._sequence(name))):
            raise ScpiError(-222, "Data out of range")
        self._sequence(name)[step - 1].repeats = repeats

    def _assign(self, channel: int, name: str, track: str) -> None:
        if not 1 <= int(track) <= max(len(step.assets) for step in self._sequence(name)):
            raise ScpiError(-222, "Data out of range")
        self._assigning.append((channel, (name, int(track))))

    def _complete_first(self) -> int:
        if self._assigning:
            self._assigned.update([self._assigning.pop(0)])
        return 1

    def _run(self) -> None:
        names = {self._assigned[channel][0] for channel in self._outputs()}
        if len(names) != 1 or self.setting("INSTRUMENT:MODE") != "AWG":
            raise ScpiError(-221, "Settings conflict; the emulator plays one sequence on all enabled channels")
        if self._state == _STOPPED:
            self._pending = list(self._sequence(names.pop()))
            self._advance("None")

    def _stop(self) -> None:
        self._state, self._pending = _STOPPED, []

    def _advance(self, trigger: str) -> None:
        """Play on until a step waits for a trigger or repeats for ever."""
        while self._pending and self._pending[0].wait in ("None", trigger):
            step, trigger = self._pending.pop(0), "None"
            if step.repeats is None:
                self._state, self._pending = _RUNNING, []
                return
            inner = self._sequence(step.assets[0]) if step.nested else [Step(step.assets, False, 1, "None")]
            steps = [([self.waveforms[name] for name in each.assets], each.repeats or 1) for each in inner]
            outputs = self._outputs() if self.setting("OUTPUT:OFF") == "0" else {}
            for listener in self.listeners:
                listener(Timeline(steps, outputs, float(self.setting("CLOCK:SRATE"))), step.repeats)
            self._state = _STOPPED
        if self._pending:
            self._state = _WAITING

    def _outputs(self) -> dict[int, Output]:
        def number(channel: int, header: str) -> float:
            return float(self.setting(f"SOURCE{channel}:{header}"))

        outputs = {}
        for n, (_, track) in self._assigned.items():
            if self.setting(f"OUTPUT{n}:STATE") == "1":
                bits = int(number(n, "DAC:RESOLUTION"))
                markers = {
                    m: (number(n, f"MARKER{m}:VOLTAGE:LOW"), number(n, f"MARKER{m}:VOLTAGE:HIGH"))
                    for m in range(1, 17 - bits)
                }
                offset = number(n, "VOLTAGE:LEVEL:IMMEDIATE:OFFSET") * (self.setting(f"OUTPUT{n}:PATH") == "DCHB")
                outputs[n] = Output(track - 1, number(n, "VOLTAGE"), offset, bits, markers)
        return outputs


class EmulatedAWG5208(TektronixAWG5208):
    """QCoDeS's driver on an emulated session. Its cables are stated by the digitizer at their far end."""

    def __init__(self, name: str, label: str | None = None, metadata: Mapping[Any, Any] | None = None) -> None:
        self.session = AwgSession()
        connection: dict[str, Any] = {"address": None, "resource": self.session}
        super().__init__(name, **connection, label=label, metadata=metadata)

    def connect_message(self, idn_param: str = "IDN", begin_time: float | None = None) -> None:
        """Nothing was connected to."""
