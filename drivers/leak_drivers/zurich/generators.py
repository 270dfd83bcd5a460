"""The SHFQC's signal generator channels: a drive on the RF path, or flux on the low-frequency path."""

from collections.abc import Container, Mapping
from typing import Any

from zhinst.toolkit import Waveforms

from leak_control import InputError, InstrumentError
from leak_drivers.zurich.build import PROGRAM_PREFIX, Drive, Upload
from leak_drivers.zurich.channels import LEFTOVERS, RF_PATH, Channel
from leak_drivers.zurich.hardware import SAMPLE_RATE
from leak_drivers.zurich.nodes import Nodes
from leak_drivers.zurich.seqc import FLUX_GAINS, GAINS

# Values of enumerated nodes, as LabOne Q sets them.
_RISING_EDGE = 1
_LF_PATH = 0
_SINES = ("sines/0/i/enable", "sines/0/q/enable")
_HOLDS = ("awg/outputs/0/hold", "awg/outputs/1/hold")  # they keep the last sample on the output after a program


class Generator(Channel):
    leftovers = LEFTOVERS | {"awg/time": 0, "outputrouter/enable": 0}  # 2 GS/s / 2^time

    def __init__(self, device: Any, nodes: Nodes, index: int, timeout: float) -> None:
        if index >= len(device.sgchannels):
            raise InputError(f"{device.name} has no sg_channel {index}; it has 0 to {len(device.sgchannels) - 1}")
        super().__init__(nodes, f"sgchannels/{index}", "awg", device.sgchannels[index].awg, timeout)
        if nodes[f"{self.branch}/internal"]():  # change log 24.10: the output router option adds such channels
            raise InputError(f"sg_channel {index} of {device.name} is internal, and has no connector")
        self.index = index
        self._waves: dict[int, bytes] = {}
        self._table = ""

    def _upload(self, upload: Upload, settings: Mapping[str, float], gains: Mapping[str, float], delay: int) -> None:
        if self._load(upload.elf):
            self._waves, self._table = {}, ""
        self.nodes.ensure(
            self.branch,
            {
                **dict.fromkeys(_SINES, 0),
                **settings,
                "awg/outputamplitude": 1.0,
                "awg/auxtriggers/0/slope": _RISING_EDGE,
                **{f"awg/outputs/{row}/gains/{column}": gains[row + column] for row in "01" for column in "01"},
            },
        )
        ensure = self.nodes.ensure if delay else self.nodes.ensure_present  # an instrument without the node has none
        ensure(self.branch, {"output/delay": delay / SAMPLE_RATE})
        changed = Waveforms()
        for index, wave in enumerate(upload.waves):
            if self._waves.get(index) != wave.tobytes():
                changed[index], self._waves[index] = tuple(wave), wave.tobytes()
        if changed:
            self.sequencer.write_to_waveform_memory(changed)
        if upload.table != self._table:
            self.sequencer.commandtable.upload_to_device(upload.table)
            self._table = upload.table


class DriveChannel(Generator):
    def tune(self, center: float, ours: Container[int]) -> None:
        """Channels share synthesizers in pairs, and the other of the pair may not be among `ours`.

        One on the low-frequency path does not use it.
        """
        synthesizer, partner = f"synthesizers/{self.nodes[f'{self.branch}/synthesizer']()}", self.index ^ 1
        present = self.nodes[f"{synthesizer}/centerfreq"]()
        output = f"sgchannels/{partner}/output"
        in_use = partner not in ours and self.nodes[f"{output}/on"]() and self.nodes[f"{output}/rflfpath"]() == RF_PATH
        if in_use and abs(present - center) > 1:
            raise InputError(
                f"sg_channel {partner} is on and shares a synthesizer at {present / 1e9:g} GHz; "
                f"turn it off, or use that center_frequency in place of {center / 1e9:g} GHz"
            )
        self.nodes.ensure(synthesizer, {"centerfreq": center})

    def upload(self, drive: Drive, delay: int) -> None:
        settings = {
            "output/range": drive.line.output_range,
            "output/rflfpath": RF_PATH,
            "oscs/0/freq": drive.frequency - drive.line.center_frequency,
            "sines/0/oscselect": 0,
            "sines/0/harmonic": 1,
            "awg/modulation/enable": 1,
        }
        self._upload(drive.upload, settings, GAINS, delay)


class FluxChannel(Generator):
    """The channel has no offset of its own, but its output is DC-coupled: switching it could move the qubit.

    Attributes:
        to_silence: The nodes that must go to 0 to leave the line as it was found. Empty while it is not in our hands.
    """

    leftovers = Generator.leftovers | dict.fromkeys(_HOLDS, 0)
    to_silence: tuple[str, ...] = ()

    def take(self, name: str, output_range: float) -> None:
        """Note how to leave the line, and refuse it if playing could change what it puts out between pulses."""
        stop = (f"{self.core}/enable",)
        if not (self._get("output/on") and self._get("output/rflfpath") == _LF_PATH):
            self.to_silence = (f"{self.branch}/output/on", *stop)
        elif objection := self._objection(name, output_range):
            self.to_silence = ()
            raise InstrumentError(f"sg_channel {self.index} is on {objection}")
        elif not self.to_silence:  # or else an earlier batch switched it on
            self.to_silence = stop

    def _objection(self, name: str, output_range: float) -> str | None:
        optional = (*_HOLDS, "outputrouter/enable", "pipeliner/enable")
        sources = [*_SINES, *(leaf for leaf in optional if f"{self.branch}/{leaf}" in self.nodes)]
        if PROGRAM_PREFIX not in self._program_name():  # one of ours, left by a killed run, holds no level
            sources.append("awg/enable")
        if active := [leaf for leaf in sources if self._get(leaf)]:
            return (
                f"with {' and '.join(active)} set, and playing the flux of {name} would remove that level; "
                "turn it off, and take the bias from a DC source"
            )
        if (found := self._get("output/range")) != output_range:
            return (
                f"at a range of {found:g} dBm, and the output_range of {output_range:g} dBm could move the bias of "
                f"{name}; make the two agree, and check the bias"
            )
        return None

    def upload(self, upload: Upload, output_range: float, delay: int) -> None:
        """With no modulation, the frozen phase of an oscillator cannot scale the pulse or flip its sign."""
        settings = {
            "output/rflfpath": _LF_PATH,
            "digitalmixer/centerfreq": 0.0,
            "output/range": output_range,
            "awg/modulation/enable": 0,
        }
        self._upload(upload, settings, FLUX_GAINS, delay)

    def _get(self, leaf: str) -> Any:
        return self.nodes[f"{self.branch}/{leaf}"]()
