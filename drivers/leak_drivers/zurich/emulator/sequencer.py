"""Runs the SeqC that the vendor's compiler embeds in an ELF: a set-up, a trigger, and one loop of plain statements."""

import json
import re
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from elftools.elf.elffile import ELFFile

_SHAPE = re.compile(
    r"(.*)waitDigTrigger\(1\);\s*var left = (\d+);\s*do \{([^{}]*)left -= 1;\s*\} while \(left\);\s*", re.DOTALL
)
_LONGEST_ZERO = 2**19 - 16  # samples. LabOne Q never sends more, so what the instrument does with more is not known


class Unplayable(Exception):
    """What was uploaded is wrong, or is beyond the emulator. It ends up in the instrument's error log."""


@dataclass(frozen=True)
class Image:
    """What a compiled program says of itself."""

    name: str
    source: str
    lengths: list[int]  # of each waveform, in samples
    channels: list[int]  # of each waveform: 1 for I alone, 2 with Q


@dataclass
class Timeline:
    """One pass of the loop. Times are samples from its start."""

    repeats: int
    period: int = 0
    plays: list[tuple[int, int, float, tuple[float, ...]]] = field(default_factory=list)  # time, wave, degrees, gains
    readouts: list[tuple[int, tuple[int, ...], tuple[int, ...]]] = field(default_factory=list)  # time, tones, weights


def read_elf(elf: bytes) -> Image:
    sections: Any = ELFFile(BytesIO(elf))
    name, source, waves = (
        sections.get_section_by_name(key).data().decode("utf-8") for key in (".filename", ".c", ".waveforms")
    )
    listed = json.loads(waves)["waveforms"]
    return Image(name, source, [int(wave["length"]) for wave in listed], [int(wave["channels"]) for wave in listed])


def execute(image: Image, table: dict[int, dict[str, Any]], gains: tuple[float, ...] = ()) -> Timeline:
    """Phase and gains keep their values until a table entry sets them."""
    shape = _SHAPE.fullmatch(image.source)
    if not shape:
        raise Unplayable("the emulator runs only a set-up, waitDigTrigger(1) and one counted do-while loop")
    line, phase, begun = Timeline(int(shape[2])), 0.0, 0
    for looping, text in ((False, shape[1]), (True, shape[3])):
        for statement in filter(None, map(str.strip, text.split(";"))):
            call, _, arguments = statement.removesuffix(")").partition("(")
            if call == "executeTableEntry" and arguments.isdigit():
                if int(arguments) not in table:
                    raise Unplayable(f"the command table has no entry {arguments}")
                entry = table[int(arguments)]
                phase, gains = _applied(entry, phase, gains)
                if entry.get("waveform", {}).get("playZero") and looping:
                    begun, line.period = line.period, line.period + entry["waveform"]["length"]
                elif "waveform" in entry:
                    wave = entry["waveform"].get("index", len(image.lengths))
                    if wave >= len(image.lengths) or len(entry["waveform"]) > 1 or not looping:
                        raise Unplayable(f"cannot play the waveform of table entry {arguments}")
                    line.plays.append((line.period, wave, phase, gains))
                    begun, line.period = line.period, line.period + image.lengths[wave]
            elif call == "playZero" and arguments.isdigit() and looping and int(arguments) <= _LONGEST_ZERO:
                begun, line.period = line.period, line.period + max(32, -(-int(arguments) // 16) * 16)
            elif call == "startQA" and looping:
                # The sequencer runs one playback ahead of the output, so this acts as the last one begins.
                tones, weights = (tuple(map(int, re.findall(rf"QA_{u}_(\d+)", arguments))) for u in ("GEN", "INT"))
                line.readouts.append((begun, tones, weights))
            elif call != "assignWaveIndex":
                raise Unplayable(f"the emulator cannot run {statement[:60]}")
    return line


def _applied(entry: dict[str, Any], phase: float, gains: tuple[float, ...]) -> tuple[float, tuple[float, ...]]:
    for key, setting in entry.items():
        if key in ("index", "waveform"):
            continue
        if setting.get("increment") or key == "oscillatorSelect":
            raise Unplayable("the emulator has no increments and only one oscillator")
        if key == "phase":
            phase = setting["value"]
        else:
            place = int(key.removeprefix("amplitude"), 2)
            gains = (*gains[:place], setting["value"], *gains[place + 1 :])
    return phase, gains
