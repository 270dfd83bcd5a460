"""One triggered run, worked out from the node values alone. Every pass of the loop is alike, so one is rendered."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from zhinst.timing_models.common import TriggerSource
from zhinst.timing_models.output_models import QAChannelOutModel, SGChannelModel

from leak_drivers.simulated import SimulatedChip
from leak_drivers.simulated.coupled.sampled import FluxSamples
from leak_drivers.zurich import hardware
from leak_drivers.zurich.emulator import signals, tree
from leak_drivers.zurich.emulator.sequencer import Image, Timeline, Unplayable, execute
from leak_drivers.zurich.emulator.signals import Cable, Cables, FluxCable

QA = "qachannels/0"
LOGGER = f"{QA}/readout/result"
# Samples from the trigger to the connector, by the value of `rflfpath`
_LATENCIES = [SGChannelModel().get_latency(rflfpath=path, trigger=TriggerSource.INTERNAL) for path in (0, 1)]
_READOUT_LATENCY = QAChannelOutModel().get_latency("rf", TriggerSource.INTERNAL)


def play(nodes: dict[str, Any], started: Mapping[str, Image], chip: SimulatedChip, cables: Cables) -> None:
    """Drive the chip with the sequencers in `started`, and fill the result logger."""
    if f"{QA}/generator" not in started or not nodes[f"{LOGGER}/enable"]:
        return
    readout = execute(started[f"{QA}/generator"], {})
    masks = {(tones, weights) for _, tones, weights in readout.readouts}
    if len(masks) != 1:
        raise Unplayable("the emulator needs readouts that all use the same tones and integrators")
    if (nodes[f"{LOGGER}/source"], nodes[f"{LOGGER}/averages"], nodes[f"{QA}/readout/multistate/enable"]) != (1, 1, 0):
        raise Unplayable("the emulator logs only single integrated shots")
    tones, integrators = masks.pop()
    _require_idle(nodes, QA, tree.IDLE_READOUT | {f"generator/waveforms/{tone}/hold/enable": 0 for tone in tones})
    heard = {qubit: _drive(nodes, started, cable, readout) for qubit, cable in cables.drives.items()}
    flux = {line: own for line, cable in cables.flux.items() if (own := _flux(nodes, started, cable, readout))}
    times = [time for time, _, _ in readout.readouts]
    periods = np.diff(times, prepend=times[-1] - readout.period) / hardware.SAMPLE_RATE
    iq = chip.play_samples(heard, hardware.SAMPLE_RATE, readout.repeats, periods, flux)
    count, wanted = len(readout.readouts) * readout.repeats, nodes[f"{LOGGER}/length"]
    for slot in integrators:
        shares = {qubit: _share(nodes, tones, slot, cable) for qubit, cable in cables.drives.items()}
        # The chip's shots hold the amplifier's noise, which must not fade with the signal.
        missing = max(1 - sum(abs(share) ** 2 for share in shares.values()), 0)
        result = signals.NOISE * missing**0.5 * chip.rng.standard_normal(2 * count).view(complex)
        result += sum(share * iq[qubit].T.ravel() for qubit, share in shares.items())
        nodes[f"{LOGGER}/data/{slot}/wave"] = result[:wanted]
    nodes[f"{LOGGER}/enable"] = int(count < wanted)


def _drive(
    nodes: Mapping[str, Any], started: Mapping[str, Image], cable: Cable, readout: Timeline
) -> tuple[float, list[NDArray]]:
    """The carrier on one cable, and w(t) before each readout."""
    branch = f"sgchannels/{cable.sg_channel}"
    own = _below(nodes, branch)
    center = nodes[f"synthesizers/{own['synthesizer']}/centerfreq"]
    image = started.get(f"{branch}/awg")
    if image is None or not own["output/on"] or not own["output/rflfpath"]:
        return center, [np.zeros(0, dtype=complex)] * len(readout.readouts)
    oscillator = own["oscs/0/freq"] * own["sines/0/harmonic"] if own["awg/modulation/enable"] else None
    return center + (oscillator or 0), _played(nodes, image, cable, readout, oscillator)


def _flux(
    nodes: Mapping[str, Any], started: Mapping[str, Image], cable: FluxCable, readout: Timeline
) -> FluxSamples | None:
    """None where nothing plays, or the RF path blocks it. The low-frequency path puts out I."""
    branch = f"sgchannels/{cable.sg_channel}"
    own, image = _below(nodes, branch), started.get(f"{branch}/awg")
    if image is None or not own["output/on"] or own["output/rflfpath"]:
        return None
    if own["digitalmixer/centerfreq"] or own["awg/modulation/enable"] or own["awg/outputs/0/hold"]:
        raise Unplayable("the emulator plays flux only with the digital mixer at 0 Hz, no modulation and no hold")
    return FluxSamples([w.real for w in _played(nodes, image, cable, readout, None)])


def _below(nodes: Mapping[str, Any], branch: str) -> dict[str, Any]:
    return {path.removeprefix(f"{branch}/"): value for path, value in nodes.items() if path.startswith(f"{branch}/")}


def _played(
    nodes: Mapping[str, Any], image: Image, cable: Cable | FluxCable, readout: Timeline, oscillator: float | None
) -> list[NDArray]:
    """What a running channel delivers before each readout."""
    branch = f"sgchannels/{cable.sg_channel}"
    own = _below(nodes, branch)
    if own["sines/0/i/enable"] or own["sines/0/q/enable"] or own["sines/0/oscselect"]:
        raise Unplayable("the emulator has no continuous tone and only one oscillator")
    _require_idle(nodes, branch, tree.IDLE_DRIVE)
    entries = json.loads(own["awg/commandtable/data"])["table"] if own["awg/commandtable/status"] == 1 else []
    gains = tuple(own[f"awg/outputs/{row}/gains/{column}"] for row in "01" for column in "01")
    line = execute(image, {entry["index"]: entry for entry in entries}, gains)
    if (line.period, line.repeats) != (readout.period, readout.repeats):
        raise Unplayable(f"{branch} and the readout run out of step")
    scale = own["awg/outputamplitude"] * 10 ** ((own["output/range"] - cable.full_scale) / 20) / hardware.FULL_SCALE
    waves = []
    for index, length in enumerate(image.lengths):
        raw = np.array(own[f"awg/waveform/waves/{index}"])
        if raw.dtype != np.uint16 or len(raw) != image.channels[index] * length:
            raise Unplayable(f"waveform {index} of {branch} does not fit its placeholder")
        samples = scale * raw.view(np.int16).astype(float)
        waves.append(samples.view(complex) if image.channels[index] == 2 else samples)
    tone_lag = round(nodes[f"{QA}/generator/delay"] * hardware.SAMPLE_RATE) + _READOUT_LATENCY
    lag = round(own.get("output/delay", 0) * hardware.SAMPLE_RATE) + _LATENCIES[own["output/rflfpath"]] + cable.delay
    return signals.drives(line, waves, [time + tone_lag - lag for time, _, _ in readout.readouts], oscillator)


def _require_idle(nodes: Mapping[str, Any], branch: str, idle: Mapping[str, float]) -> None:
    for leaf, value in idle.items():
        if nodes.get(f"{branch}/{leaf}", value) != value:
            raise Unplayable(f"the emulator plays only with {branch}/{leaf} at {value}")


def _share(nodes: Mapping[str, Any], tones: tuple[int, ...], slot: int, cable: Cable) -> complex:
    if not all(nodes[f"{QA}/{port}/{switch}"] for port in ("input", "output") for switch in ("on", "rflfpath")):
        return 0j
    return signals.contrast(
        [nodes[f"{QA}/generator/waveforms/{tone}/wave"] for tone in tones],
        nodes[f"{QA}/readout/integration/weights/{slot}/wave"][: nodes[f"{QA}/readout/integration/length"]],
        cable.resonator - nodes[f"{QA}/centerfreq"],
        nodes[f"{QA}/output/range"],
        nodes[f"{QA}/readout/integration/delay"] - nodes[f"{QA}/generator/delay"],
    )
