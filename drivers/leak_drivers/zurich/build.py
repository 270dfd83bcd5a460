"""A program made ready for upload, and passed by the vendor's compiler and schema. Touches no instrument."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from typing import Any

import jsonref
import numpy as np
from jsonschema import ValidationError
from numpy.typing import NDArray
from zhinst.core import compile_seqc
from zhinst.toolkit import CommandTable
from zhinst.toolkit.command_table import JSON_SCHEMA_VALIDATOR

from leak_control import LimitError, Program
from leak_drivers.zurich import seqc
from leak_drivers.zurich.cutting import cut_all
from leak_drivers.zurich.hardware import FULL_SCALE, SAMPLE_RATE
from leak_drivers.zurich.settings import FluxLine, Line

PROGRAM_PREFIX = "leak_control_"  # of the name of every program that we compile


@dataclass(frozen=True, eq=False)
class Upload:
    """One channel's share of a batch. Each wave is int16, with a row for I and one for Q. Flux has only I."""

    elf: bytes
    waves: tuple[NDArray, ...]
    table: str


@dataclass(frozen=True, eq=False)
class Drive:
    qubit: str
    line: Line
    frequency: float
    upload: Upload


@dataclass(frozen=True, eq=False)
class Batch:
    program: Program
    timing: seqc.Timing
    drives: tuple[Drive, ...]
    flux: Mapping[str, Upload]
    readout_elf: bytes
    sequences: int
    shots: int
    seconds: float


class Builder:
    """Builds for one instrument, from its type, options and command table schema."""

    def __init__(
        self,
        device_type: str,
        options: str,
        schema: dict[str, Any],
        lines: Mapping[str, Line],
        flux_lines: Mapping[str, FluxLine],
    ) -> None:
        self._target, self._lines, self._flux_lines = (device_type, options), lines, flux_lines
        self._version = CommandTable(schema).header.version
        self._validator = table_validator(schema)
        # A sweep plays the same sequences with other waveforms.
        self._compiled = lru_cache(maxsize=16)(self._compile)

    def build(self, program: Program, timing: seqc.Timing, shots: int) -> Batch:
        (spans, channels), drives, flux = cut_all(program, timing), [], {}
        for channel, steps in zip(program.channels, channels, strict=True):
            if steps.is_flux:
                flux[channel.name] = self._upload(program, steps, self._flux_lines[channel.name].sg_channel, shots)
            else:
                line = self._lines[channel.name]
                upload = self._upload(program, steps, line.sg_channel, shots)
                drives.append(Drive(channel.name, line, channel.frequency, upload))
        readout = seqc.readout_program(spans, [drive.line.sg_channel for drive in drives], timing, shots)
        seconds = shots * int(timing.shot_ends(spans)[-1]) / SAMPLE_RATE
        return Batch(program, timing, tuple(drives), flux, self._compiled(readout, "qa", 0), len(spans), shots, seconds)

    def _upload(self, program: Program, steps: seqc.GeneratorSteps, sg_channel: int, shots: int) -> Upload:
        waves = steps.blocks.waves(program)
        return Upload(
            self._compiled(steps.program(shots), "sg", sg_channel),
            tuple(_whole_steps(w.real[None]) if steps.is_flux else quadratures(w) for w in waves),
            self._table(steps.command_table(), len(steps.blocks.entry_waves)),
        )

    def _compile(self, source: str, sequencer: str, index: int) -> bytes:
        name = PROGRAM_PREFIX + sha256(source.encode()).hexdigest()[:12]
        try:
            elf, report = compile_seqc(source, *self._target, index, sequencer=sequencer, filename=name)
        except RuntimeError as error:
            raise LimitError(f"the SeqC compiler refused the program: {_first_line(str(error))}") from error
        if report["messages"]:  # a warning means that it padded or rounded something
            raise LimitError(f"the SeqC compiler would alter the program: {_first_line(report['messages'])}")
        return elf

    def _table(self, entries: list[str], plays: int) -> str:
        """Entries of a kind differ only in their numbers, so the first and last of each kind stand for the rest.

        The set-up comes first, then the `plays`, then the idles. The instrument checks every entry that it takes.
        """
        places = sorted({0, 1, plays, plays + 1, len(entries) - 1})
        try:
            self._validator.validate(json.loads(self._joined([entries[k] for k in places if k < len(entries)])))
        except ValidationError as error:
            raise LimitError(f"the command table breaks the SHFQC's schema: {_first_line(error.message)}") from error
        return self._joined(entries)

    def _joined(self, entries: list[str]) -> str:
        return f'{{"header": {{"version": "{self._version}"}}, "table": [{", ".join(entries)}]}}'


def table_validator(schema: dict[str, Any]) -> Any:
    """The toolkit's validator. With references resolved beforehand it is several times faster."""
    return JSON_SCHEMA_VALIDATOR(jsonref.replace_refs(schema, jsonschema=True, proxies=False))


def quadratures(wave: NDArray) -> NDArray:
    """w = I - iQ."""
    return _whole_steps(np.array([wave.real, -wave.imag]))


def _whole_steps(samples: NDArray) -> NDArray:
    """Rounded here, because the vendor's conversion truncates, which shrinks every pulse a little."""
    return np.rint(FULL_SCALE * samples).astype(np.int16)


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:200]
