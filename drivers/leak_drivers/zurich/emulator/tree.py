"""The part of the SHFQC's node tree that is emulated. The type of each starting value is the type of its node."""

from typing import Any

import numpy as np

SLOTS = 8  # readout tones and integrators, without the 16W option
EMPTY = np.zeros(0)
_STATES = ("ready", "busy", "status", "count", "overrangecount", "elf/name")
READ_ONLY = tuple(f"/{leaf}" for leaf in (*_STATES, "synthesizer", "internal", "devtype", "options"))

# Features that are emulated only at these values, at which they do nothing.
_IDLE = {"pipeliner/mode": 0, "synchronization/enable": 0, "output/muting/enable": 0}
IDLE_DRIVE = _IDLE | {"awg/time": 0, "outputrouter/enable": 0}
IDLE_READOUT = _IDLE | {"modulation/enable": 0, "readout/integration/downsampling/factor": 1}

_SEQUENCER = {
    "enable": 0,
    "single": 0,
    "ready": 0,
    "reset": 0,
    "sequencer/status": 0,
    "elf/data": EMPTY,
    "elf/name": EMPTY,
    "auxtriggers/0/channel": 0,
}
_PORT = {"on": 0, "range": 0.0, "rflfpath": 1, "overrangecount": 0}


def power_on(channels: int) -> dict[str, Any]:
    nodes: dict[str, Any] = {
        "features/devtype": "SHFQC",
        "features/options": f"QC{channels}CH",
        "system/fwrevision": 0,
        "system/internaltrigger/enable": 0,
        "system/internaltrigger/repetitions": 1,
        "system/internaltrigger/synchronization/enable": 0,
        "raw/system/awg/runtimechecks/enable": 0,
        "raw/error/clear": 0,
        "raw/error/json/errors": EMPTY,
        "scopes/0/enable": 0,
    }
    nodes |= {f"synthesizers/{index}/centerfreq": 1e9 for index in range(channels // 2 + 1)}
    for index in range(channels):
        nodes |= _under(f"sgchannels/{index}", _drive_channel(index))
    return nodes | _under("qachannels/0", _readout_channel())


def _drive_channel(index: int) -> dict[str, Any]:
    return {
        "busy": 0,
        "internal": 0,  # 1 on the channels without a connector that the output router option adds
        "pipeliner/enable": 0,
        "pipeliner/reset": 0,
        **IDLE_DRIVE,
        "synthesizer": index // 2 + 1,  # synthesizer 0 is the readout's
        "oscs/0/freq": 10e6,
        "digitalmixer/centerfreq": 2e9,
        "output/delay": 0.0,
        **{f"awg/outputs/{row}/hold": 0 for row in "01"},
        **_under("output", _PORT),
        **_under("sines/0", {"oscselect": 0, "harmonic": 1, "i/enable": 0, "q/enable": 0}),
        **_under("awg", _SEQUENCER),
        "awg/auxtriggers/0/slope": 0,
        "awg/modulation/enable": 0,
        "awg/outputamplitude": 0.5,
        **{f"awg/outputs/{row}/gains/{column}": 1.0 for row in "01" for column in "01"},
        "awg/commandtable/data": EMPTY,
        "awg/commandtable/status": 0,
        "awg/waveform/waves/0": EMPTY,
    }


def _readout_channel() -> dict[str, Any]:
    vectors = ("generator/waveforms", "readout/integration/weights", "readout/result/data")
    return {
        "busy": 0,
        "pipeliner/reset": 0,
        **IDLE_READOUT,
        **{f"generator/waveforms/{slot}/hold/enable": 0 for slot in range(SLOTS)},
        "mode": 0,
        "centerfreq": 5e9,
        **_under("input", _PORT),
        **_under("output", _PORT),
        **_under("generator", _SEQUENCER | {"delay": 0.0, "clearwave": 0}),
        **_under("readout/integration", {"length": 128, "delay": 212e-9, "clearweight": 0}),
        **_under("readout/result", {"enable": 0, "length": 1, "averages": 1, "source": 3, "error/count": 0}),
        **_under("readout/multistate", {"enable": 0, "qudits/0/enable": 0}),
        **{f"{branch}/{slot}/wave": EMPTY for branch in vectors for slot in range(SLOTS)},
    }


def _under(branch: str, nodes: dict[str, Any]) -> dict[str, Any]:
    return {f"{branch}/{leaf}": value for leaf, value in nodes.items()}
