"""One run of the SHFQC: upload, arm, trigger, wait, check and read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qcodes.instrument import Instrument
from zhinst.qcodes.driver.devices import SHFQC

from leak_control import InputError, InstrumentError, TransientError
from leak_drivers.zurich.build import Batch, Builder
from leak_drivers.zurich.channels import Channel, ReadoutChannel
from leak_drivers.zurich.generators import DriveChannel, FluxChannel
from leak_drivers.zurich.nodes import Nodes, translated
from leak_drivers.zurich.settings import Setup

_TRIGGER = "system/internaltrigger"
_Tones = Mapping[int, tuple[float, float]]


class Rack:
    """The channels that the station names. Making one reads from the instrument and writes nothing."""

    def __init__(self, shfqc: Any, setup: Setup) -> None:
        if isinstance(shfqc, str):
            if not Instrument.exist(shfqc):
                raise InputError(f"no instrument named {shfqc!r} is open; list the SHFQC before the controller")
            shfqc = Instrument.find_instrument(shfqc)
        if not isinstance(shfqc, SHFQC):
            raise InputError(f"shfqc must be a zhinst.qcodes.SHFQC or its name, not a {type(shfqc).__name__}")
        self._log, self._nodes = shfqc.log, Nodes(shfqc)
        self._warn_only = setup.warn_only
        self._flux_lines = setup.flux_lines
        with translated(shfqc.name):
            self._drives = {
                qubit: DriveChannel(shfqc, self._nodes, line.sg_channel, setup.timeout)
                for qubit, line in setup.lines.items()
            }
            self._flux = {
                name: FluxChannel(shfqc, self._nodes, line.sg_channel, setup.timeout)
                for name, line in setup.flux_lines.items()
            }
            self._readout = ReadoutChannel(shfqc, self._nodes, setup.readout_center_frequency, setup.timeout)
            schema = next(iter(self._drives.values())).sequencer.commandtable.load_validation_schema()
            self.builder = Builder(shfqc.device_type, shfqc.device_options(), schema, setup.lines, setup.flux_lines)
        self._named = {own.index for own in (*self._drives.values(), *self._flux.values())}
        self._channels: list[Channel] = [*self._drives.values(), self._readout]

    def run(self, batch: Batch, readout: Mapping[str, float], tones: _Tones, delays: Mapping[int, int]) -> NDArray:
        """IQ of shape (qubits, sequences, shots). `delays` are in samples, by channel."""
        finished = False
        try:
            with translated(self._nodes.name):
                iq = self._run(batch, readout, tones, delays)
            finished = True
        finally:
            if not finished:
                self._forget()
        return iq

    def switch_off(self) -> None:
        self._forget()
        outputs = [f"{channel.branch}/output/on" for channel in self._channels]
        sequencers = [f"{channel.core}/enable" for channel in self._channels]
        logger = f"{self._readout.branch}/readout/result/enable"
        flux = [path for channel in self._flux.values() for path in channel.to_silence]
        self._nodes.switch_off([*outputs, *flux, *sequencers, logger, f"{_TRIGGER}/enable"])
        for channel in self._flux.values():
            channel.to_silence = ()

    def _run(self, batch: Batch, readout: Mapping[str, float], tones: _Tones, delays: Mapping[int, int]) -> NDArray:
        nodes, count = self._nodes, batch.sequences * batch.shots
        drives = [self._drives[drive.qubit] for drive in batch.drives]
        channels: list[Channel] = [*drives, *(self._flux[name] for name in batch.flux), self._readout]
        for name in batch.flux:
            self._flux[name].take(name, self._flux_lines[name].output_range)
        for channel, drive in zip(drives, batch.drives, strict=True):
            channel.tune(drive.line.center_frequency, self._named)
        nodes.ensure(_TRIGGER, {"enable": 0, "repetitions": 1})
        nodes.ensure_present(_TRIGGER, {"synchronization/enable": 0})
        for used in channels:
            used.stop()
        nodes.watch_errors()  # only now: stopping a result logger that was left waiting logs an error
        for channel, drive in zip(drives, batch.drives, strict=True):
            channel.upload(drive, delays[channel.index])
        for name, upload in batch.flux.items():
            self._flux[name].upload(upload, self._flux_lines[name].output_range, delays[self._flux[name].index])
        self._readout.upload(batch.readout_elf, readout, tones, count)

        ports = [*(f"{used.branch}/output" for used in channels), f"{self._readout.branch}/input"]
        overloads = {port: nodes[f"{port}/overrangecount"]() for port in ports}
        for used in channels:
            used.arm()
        holdoffs = self._readout.holdoffs()  # after arming, which may reset the count
        nodes[f"{_TRIGGER}/enable"](1)
        try:
            self._readout.wait(batch.seconds)
            for used in channels:  # a drive channel that missed the trigger still waits, and its qubit saw nothing
                used.sequencer.wait_done(timeout=used.timeout)
        except TimeoutError:
            self._check_flags(channels, holdoffs)  # they may name the cause
            raise
        self._check_flags(channels, holdoffs)
        for port, before in overloads.items():
            # The node documentation has it count the last 200 ms, and LabOne Q reads it as a running total.
            if nodes[f"{port}/overrangecount"]() not in (0, before):
                self._report("over_range", f"was over range at {port}; lower the amplitude or raise the range")

        iq = np.array([self._readout.results(drive.line.sg_channel, count) for drive in batch.drives])
        if not np.isfinite(iq).all():
            raise TransientError(f"{nodes.name} returned {(~np.isfinite(iq)).sum():,} NaN results")
        return iq.reshape(len(drives), batch.shots, batch.sequences).transpose(0, 2, 1)

    def _check_flags(self, channels: list[Channel], holdoffs: int) -> None:
        warnings, gap = self._nodes.check_errors()
        for warning in warnings:
            self._log.warning(warning)
        if gap:
            self._report("gap", "left a gap between two waveforms, so the pulse timing was wrong")
        for channel in channels:
            if not channel.is_ready():
                self._report("not_ready", f"flags the sequencer of {channel.branch} as not ready")
        if self._readout.holdoffs() > holdoffs:
            raise InstrumentError(f"{self._nodes.name} counted hold-off errors: readouts overlapped; raise reset_time")

    def _report(self, fault: str, text: str) -> None:
        if fault not in self._warn_only:
            raise InstrumentError(f"{self._nodes.name} {text}")
        self._log.warning("%s %s", self._nodes.name, text)

    def _forget(self) -> None:
        for channel in (*self._channels, *self._flux.values()):
            channel.forget()
