"""The reference pair, the tunable-coupler pair, and the reference pulses with their published rates."""

import math
from dataclasses import replace
from uuid import uuid4

from qcodes.station import Station

from leak_control import Pair, Qubit
from leak_control.pulses.circuit import Circuit, Transmon
from leak_control.pulses.pair_compiler import PairPulses
from leak_control.pulses.pair_settings import LineSettings, PairSettings
from leak_control.pulses.predistortion import Sampling
from leak_control.pulses.settings import Settings
from leak_drivers.simulated import SimulatedChip, SimulatedController

RATE, ALPHA, GAIN = 2e9, -212e6, 0.5
DIRECT = Circuit((Transmon(5.9e9, ALPHA), Transmon(5e9, ALPHA)), 11e6)
COUPLER = Circuit((Transmon(5.12e9, ALPHA, flux_offset=0.1), Transmon(5e9, ALPHA), Transmon(6.77e9, ALPHA)), 6e6, 100e6)
DISTORTED = {"rise_time": 0.4e-9, "tail": 0.015, "tail_time": 30e-9}
# Tuned on three levels, so that the CZ's leakage is what a benchmark sees.
X90 = {"shape": "harmonics", "amplitude": 0.2372, "detuning": -15.467e6, "beta": 1.0164, "c2": 0.3126, "c3": 0.2049}
PREPARATION = {"pi_amplitude": 0.1001, "pi12_amplitude": 0.0707, "thermal_population": 0.01}

# (line, name): (flux quanta, length, gap, inner, outer), then coherent leakage, leakage and error. Times are samples.
PULSES = {
    ("clean", "square"): ((0.211408, 65, None, None, None), 6.17e-4, 7.05e-4, 2.604e-3),
    ("clean", "fractional edge"): ((0.211405, 64, None, 0.8, None), 1.95e-4, 2.84e-4, 2.358e-3),
    ("clean", "net-zero"): ((0.209662, 36, 11, None, None), 4.59e-4, 5.80e-4, 2.480e-3),
    ("clean", "sudden net-zero"): ((0.209660, 35, 5, 0.9508, None), 1.6e-6, 1.18e-4, 1.911e-3),
    ("clean", "floor"): ((0.209627, 35, 5, 0.9543, 0.658), 2e-8, 1.19e-4, 1.862e-3),
    ("distorted", "square"): ((0.209574, 65, None, None, None), 7.82e-3, 7.88e-3, 1.015e-2),
    ("distorted", "net-zero"): ((0.208856, 33, 8, None, None), 8.72e-3, 8.78e-3, 1.147e-2),
    ("distorted", "sudden net-zero"): ((0.207882, 34, 6, 0.2416, None), 9.21e-3, 9.27e-3, 1.124e-2),
    ("predistorted", "square"): ((0.211436, 66, None, None, None), 5.68e-4, 6.56e-4, 2.590e-3),
    ("predistorted", "fractional edge"): ((0.211440, 65, None, 0.7294, None), 2.04e-4, 2.93e-4, 2.235e-3),
    ("predistorted", "net-zero"): ((0.211767, 33, 8, None, None), 1.68e-4, 2.56e-4, 2.816e-3),
    ("predistorted", "sudden net-zero"): ((0.209788, 37, 3, 0.4073, None), 6.41e-5, 1.81e-4, 1.947e-3),
    ("predistorted", "floor"): ((0.209864, 36, 3, 0.3887, 0.8217), 1.36e-5, 1.29e-4, 1.886e-3),
}


def named_pulses(arguments):
    """The square, net-zero and floor pulses whose "line, name" starts with an argument; by default, the usable CZs."""
    starts = tuple(own for own in arguments if not own.isdecimal()) or ("clean", "predistorted")
    found = [own for own in PULSES if own[1] in ("square", "net-zero", "floor") and ", ".join(own).startswith(starts)]
    if not found:
        raise SystemExit(f'no pulse is called {" or ".join(starts)}; write it as in "clean, square"')
    return found


def chip(circuit=DIRECT, line="clean", **truth):
    """The simulator for a circuit of bare values."""
    return SimulatedChip(f"chip_{uuid4().hex[:8]}", **_parts(circuit, line, **truth))


def station(pulses, circuit=DIRECT, line="clean", **truth):
    """That simulator behind a controller, with qubits and a pair `q0_q1` that have the settings of `pulses`."""
    made, tag, pair = Station(default=False), uuid4().hex, pulses.pair
    parts = _parts(circuit, line, **truth)
    made.add_component(SimulatedController(f"s{tag}", sample_rate=pulses.sampling.sample_rate, **parts), "simulator")
    for name, own in zip(pair.qubits, (pulses.high, pulses.low), strict=True):
        stated = PREPARATION | {"t1": parts["qutrits"][name].get("t1", 35e-6)}
        made.add_component(Qubit(f"{name}_{tag}", **own.as_dict() | stated), name)
    made.add_component(Pair(f"p{tag}", **pair.members(), **pair.as_dict()), "q0_q1")
    return made


def _parts(circuit, line, coherent=False, levels=3, faults=None, **qutrit):
    """`faults` are those of every flux line."""
    circuit = replace(
        circuit, transmons=(*(replace(t, levels=levels) for t in circuit.transmons[:2]), *circuit.transmons[2:])
    )
    lasting = {"t1": math.inf, "t_phi": math.inf} if coherent else {}
    qutrits = {
        f"q{k}": dict(zip(("frequency", "anharmonicity"), circuit.dressed(k), strict=True), levels=levels)
        | lasting
        | qutrit
        for k in range(2)
    }
    coupling = {"high": "q0", "low": "q1", "coupling": circuit.coupling}
    faults = ({} if line == "clean" else DISTORTED) | (faults or {})
    lines = {"q0": {"flux_offset": circuit.transmons[0].flux_offset} | faults}
    if len(circuit.transmons) > 2:
        coupling |= {"coupler": "c0"} | {f"coupler_{key}": value for key, value in lasting.items()}
        lines["c0"] = faults
    return {"qutrits": qutrits, "couplings": {"q0_q1": coupling}, "flux_lines": lines}


def pulses_for(pair, circuit=DIRECT, x90=X90):
    qubits = (Settings(frequency=circuit.dressed(k)[0], anharmonicity=circuit.dressed(k)[1], **x90) for k in range(2))
    return PairPulses(pair, *qubits, Sampling(RATE))


def reference_cz(line, name, x90=X90):
    flux, length, gap, inner, outer = PULSES[line, name][0]
    tail = DISTORTED["tail"] if line == "predistorted" else 0.0
    lines = (LineSettings("q0", "high", amplitude=flux / GAIN, tail=tail),)
    shape = "square" if gap is None else "sudden_net_zero"
    pair = PairSettings("q0", "q1", lines, shape=shape, length=length / RATE, gap=(gap or 0) / RATE)
    return pulses_for(pair.updated(inner=inner, outer=outer), x90=x90)


def padded(pulses, samples):
    """With that many more zeros in the CZ's slot."""
    return pulses.updated(duration=pulses.pair.duration + samples / pulses.sampling.sample_rate)


def coupler_cz():
    """The reference pulse: the high qubit up by 85.62 MHz, and the coupler down by 1163.4 MHz."""
    lines = []
    moves = [("q0", "high", 85.62e6, 6.98e-9), ("c0", "coupler", -1163.4e6, 6e-9)]
    for (name, role, shift, edge), own in zip(moves, COUPLER.transmons[::2], strict=True):
        amplitude = float(own.flux_for(shift)) / GAIN
        lines.append(LineSettings(name, role, amplitude, edge, flux_gain=GAIN, flux_offset=own.flux_offset))
    pair = PairSettings("q0", "q1", tuple(lines), "c0", shape="frequency_flat_top", length=42.98e-9)
    return pulses_for(pair.updated(coupler_frequency=6.77e9), COUPLER)
