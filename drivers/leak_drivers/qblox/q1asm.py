"""A Program as Q1ASM and waveforms, and how much memory those take.

    drive      reset wait | pulses |
    flux       reset wait | pulses |
    readout                        | tone          one such frame for each sequence, all of them once a shot
                                     | integration

A pulse costs one instruction and may start on any nanosecond, and a new phase of the NCO costs two. The NCO is reset on
its 4 ns grid: the wait before a sequence is up to 3 ns longer than `reset_time`, so that every frame and every tone
starts there. A line is moved against the others by starting its first frame earlier than theirs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leak_control import Program, Schedule
from leak_control.instruments.limits import played_rows
from leak_drivers.qblox.hardware import LONGEST_STEP, NCO_GRID, SHORTEST_STEP
from leak_drivers.qblox.phases import BITS, UNCHANGED, phases_of
from leak_drivers.qblox.wiring import Timing

ACQUISITION = "shots"
_BRANCH_TIME = 200  # ns for the processor to reach the next shot, so that the real-time queue never runs dry
_START_TIME = 100  # ns for the processor to get ahead of the real-time queue


class Usage(NamedTuple):
    """Of one sequencer's memory."""

    instructions: int
    waveforms: int
    samples: int


def drive_sequence(
    program: Program, channel: int, shots: int, timing: Timing, head: int = 0, advance: int = 0
) -> dict[str, Any]:
    """The upload for one drive sequencer. It plays `advance` ns ahead of a readout that is put off by `head`."""
    phases = phases_of(program, channel)
    variants, rows = np.unique(phases.variants, return_inverse=True)
    waveforms = {}
    for row, variant in enumerate(variants.tolist()):
        index, phase = divmod(variant, 2**BITS)
        w = program.waveforms[index] * np.exp(2j * np.pi * phase / 2**BITS)
        # The mixer sends I cos ωt - Q sin ωt, which drives w = I - iQ. Limits.check allows 1e-12 of rounding over 1.
        for path, samples in enumerate((w.real, -w.imag)):
            waveforms[f"{'iq'[path]}{row}"] = {"data": samples.clip(-1, 1).tolist(), "index": 2 * row + path}
    plays = np.array([f"play {2 * row},{2 * row + 1}," for row in range(len(variants))], dtype=object)[rows]
    turned = np.flatnonzero(phases.nco != UNCHANGED)
    cues = np.insert(plays, turned, [f"set_ph {phase}\nupd_param " for phase in phases.nco[turned].tolist()])
    early = advance % NCO_GRID  # the frames must stay on the grid, so only the pulses move by this
    body = _frames("reset_ph\nupd_param ", cues, _steps(program, channel, timing, phases.nco, early))
    return {"program": _repeated(body, shots, head - advance + early), "waveforms": waveforms}


def flux_sequence(
    program: Program, channel: int, shots: int, timing: Timing, head: int, advance: int
) -> dict[str, Any]:
    """The same for a flux sequencer. With no NCO to mind, it may start on any nanosecond."""
    tracks = [schedule.tracks[channel] for schedule in program.sequences]
    used, rows = np.unique(np.concatenate([track.waveform for track in tracks]).astype(np.int64), return_inverse=True)
    waveforms = {
        f"flux{row}": {"data": program.waveforms[index].real.clip(-1, 1).tolist(), "index": row}
        for row, index in enumerate(used.tolist())
    }
    plays = np.array([f"play {row},{row}," for row in range(len(used))], dtype=object)[rows]  # path 1 is not connected
    body = _frames("wait ", plays, _steps(program, channel, timing, np.full(len(rows), UNCHANGED)))
    return {"program": _repeated(body, shots, head - advance), "waveforms": waveforms}


def readout_sequence(program: Program, shots: int, timing: Timing, amplitude: float, head: int = 0) -> dict[str, Any]:
    """The upload for one readout sequencer. Shot s of sequence k lands in bin s · sequences + k."""
    delay = timing.ns("acquisition_delay")
    measure = ["reset_ph", f"play 0,0,{delay}", f"acquire 0,R1,{timing.readout_ns - delay}", "add R1,1,R1"]
    body = []
    for schedule in program.sequences:
        body += _lasting("wait ", _until_tone(schedule, timing)) + measure
    tone = [amplitude * 0.5**0.5] * timing.ns("readout_duration")  # on both paths, so that |I + iQ| = amplitude
    return {
        "program": _repeated(body, shots, head),
        "waveforms": {"tone": {"data": tone, "index": 0}},
        "weights": {},
        "acquisitions": {ACQUISITION: {"num_bins": shots * len(program.sequences), "index": 0}},
    }


def drive_usage(program: Program, channel: int, timing: Timing, advance: int = 0) -> Usage:
    """What `drive_sequence` takes, without building it."""
    phases = phases_of(program, channel)
    steps = np.concatenate(_steps(program, channel, timing, phases.nco, advance % NCO_GRID))
    variants = np.sort(phases.variants)
    used = variants[np.diff(variants, prepend=-1) != 0] >> BITS
    untimed = len(program.sequences) + np.count_nonzero(phases.nco != UNCHANGED)  # reset_ph and set_ph
    return Usage(int(_OVERHEAD + untimed + _pieces(steps).sum()), 2 * len(used), 2 * int(program.lengths[used].sum()))


def flux_usage(program: Program, channel: int, timing: Timing) -> Usage:
    """The same for `flux_sequence`."""
    pulses = sum(len(schedule.tracks[channel]) for schedule in program.sequences)
    steps = np.concatenate(_steps(program, channel, timing, np.full(pulses, UNCHANGED)))
    used = played_rows(program, channel)
    return Usage(_OVERHEAD + int(_pieces(steps).sum()), len(used), int(program.lengths[used].sum()))


def readout_instructions(program: Program, timing: Timing) -> int:
    return _OVERHEAD + sum(4 + _pieces(_until_tone(schedule, timing)) for schedule in program.sequences)


def shot_seconds(program: Program, timing: Timing) -> float:
    """The time for one shot of every sequence."""
    frames = sum(_until_tone(schedule, timing) + timing.readout_ns for schedule in program.sequences)
    return (frames + _BRANCH_TIME) / 1e9


def _lead(schedule: Schedule, timing: Timing) -> int:
    return timing.ns("reset_time") + -int(schedule.duration) % NCO_GRID


def _until_tone(schedule: Schedule, timing: Timing) -> int:
    return _lead(schedule, timing) + int(schedule.duration) + timing.ns("readout_delay")


def _steps(program: Program, channel: int, timing: Timing, nco: NDArray, early: int = 0) -> list[NDArray]:
    """For each frame, the ns from its start to the first cue, from each cue to the next, and on to its end.

    A cue is a pulse, or a new phase of the NCO at the last point of the grid that is a whole step before its pulse.
    """
    frames, done = [], 0
    for schedule in program.sequences:
        cues = schedule.tracks[channel].start + (_lead(schedule, timing) - early)
        turned = np.flatnonzero(nco[done : done + len(cues)] != UNCHANGED)
        done += len(cues)
        if len(turned):
            cues = np.insert(cues, turned, (cues[turned] - SHORTEST_STEP) // NCO_GRID * NCO_GRID)
        edges = np.zeros(len(cues) + 2, dtype=np.int64)
        edges[1:-1], edges[-1] = cues, _until_tone(schedule, timing) + timing.readout_ns
        frames.append(edges[1:] - edges[:-1])
    return frames


def _frames(opening: str, cues: NDArray, frames: Sequence[NDArray]) -> list[str]:
    """`opening` and the `cues` are instructions that lack only their duration."""
    body, done = [], 0
    for frame in frames:
        lead, *steps = frame.tolist()
        body += _lasting(opening, lead)
        for cue, step in zip(cues[done : done + len(steps)], steps, strict=True):
            if step > LONGEST_STEP:
                body += _lasting(cue, step)
            else:
                body.append(f"{cue}{step}")
        done += len(steps)
    return body


def _pieces(ns: Any) -> Any:
    return -(-ns // LONGEST_STEP)


def _lasting(instruction: str, ns: int) -> list[str]:
    """`instruction` and as many waits as make up `ns`. The shares are even, so that none falls under 4 ns."""
    count = _pieces(ns)
    share, extra = divmod(ns, count)
    return [f"{'wait ' if k else instruction}{share + (k < extra)}" for k in range(count)]


def _repeated(body: Sequence[str], shots: int, later: int = 0) -> str:
    """`body` once a shot, in step with the other sequencers but `later` ns after them.

    Instruction set 2.0 deprecates every conditional jump that 1.0 has, so the branch is computed: R0 counts down
    past zero, and its sign bit then moves the target from `again` to the `stop` after it. A register cannot be read
    straight after it is written, hence the nops. Gains and offsets outlive the program that set them, so each
    program sets its own.
    """
    start = [f"move {shots - 1},R0", "move 0,R1", "move @again,R2", "set_awg_gain 32767,32767", "set_awg_offs 0,0"]
    start += ["wait_sync 4", f"upd_param {_START_TIME + later}"]
    branch = ["sub R0,1,R0", "nop", "asr R0,31,R3", "nop", "and R3,1,R3", "nop", "add R3,R2,R3", "nop", "jmp R3"]
    return "\n".join([*start, "shot: nop", *body, f"wait {_BRANCH_TIME}", *branch, "again: jmp @shot", "stop"])


_OVERHEAD = len(_repeated([], 1).splitlines())
