"""Speed and memory, as ratios within this one run."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import table  # first, so that it sets the BLAS threads

# isort: split
import numpy as np
import qutip

from independent import liouvillian, solve_with_qutip
from leak_control import Controller, load_station, run
from leak_control.instruments.rig import open_rig, player_of
from leak_control.protocols.clifford import CLIFFORD, QUTRIT_CLIFFORDS
from leak_control.runner.benchmark import Benchmark, rounds
from leak_control.runner.counting import Counter
from many_qubits import PULSE
from synthetic import Experiment

BIG = ["--lengths", "1,100,300,1000,3000,10000", "--sequences", "200", "--shots", "500"]
PEAK = """
import sys
from leak_control.cli import main
main()
if sys.platform == "linux":
    print(next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM")) / 1024)
"""


def best_of(repeats: int, function: Callable[[], Any]) -> float:
    def once() -> float:
        began = time.perf_counter()
        function()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def program_of(device: Any, plan: Any) -> Any:
    return device.compile(QUTRIT_CLIFFORDS, Benchmark(device, QUTRIT_CLIFFORDS).draw(1, plan).sequences)


def simulator() -> Any:
    station = load_station()
    device = player_of(station)
    program = program_of(device, rounds([1, 100, 300, 1000, 3000, 10000], 200))
    pulses = sum(len(schedule.tracks[0]) for schedule in program.sequences)
    ours = best_of(5, lambda: station.simulator.states(program, 0)) / pulses
    yield "simulator, large batch", f"{ours * 1e9:.0f} ns a pulse", ""

    long, short = (program_of(device, [(length, 0)]) for length in (10_000, 10))
    cached = {}
    for phase in np.unique(long.sequences[0].tracks[0].phase):
        cached[phase] = qutip.to_super(qutip.qeye(3))
        for w in long.waveforms[0] * np.exp(1j * phase):
            cached[phase] = (liouvillian(w) / long.sample_rate).expm() * cached[phase]

    def stepping() -> Any:
        state = qutip.operator_to_vector(qutip.Qobj(np.diag([0.99, 0.01, 0])))
        for phase in long.sequences[0].tracks[0].phase:
            state = cached[phase] * state
        return qutip.vector_to_operator(state).full()

    rivals = [("QuTiP, cached propagators", long, stepping), ("QuTiP mesolve", short, lambda: solve_with_qutip(short))]
    for name, own, solver in rivals:
        each = best_of(3, solver) / len(own.sequences[0].tracks[0])
        difference = np.abs(solver() - station.simulator.states(own, 0)[0]).max()
        yield name, f"{each * 1e9:,.0f} ns a pulse", f"{each / ours:,.0f} times ours; states agree to {difference:.0e}"


def loop() -> Any:
    """All that Counter.measure does, journal and QCoDeS database included, less the simulator's own time."""
    spent = {"loop": 0.0, "acquire": 0.0, "instrument": 0.0}
    station = load_station()
    measure, acquire = Counter.measure, station.simulator.acquire

    def timed_measure(counter: Counter, *arguments: Any) -> None:
        began, clock, spent["acquire"] = time.perf_counter(), station.simulator.clock(), 0.0
        measure(counter, *arguments)
        spent["loop"], spent["instrument"] = time.perf_counter() - began, station.simulator.clock() - clock

    def timed_acquire(*arguments: Any) -> Any:
        began = time.perf_counter()
        iq = acquire(*arguments)
        spent["acquire"] += time.perf_counter() - began
        return iq

    Counter.measure, station.simulator.acquire = timed_measure, timed_acquire
    for name, sizes in (("defaults", {}), ("large run", {"lengths": BIG[1], "sequences": 200, "shots": 500})):
        shares = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                run(station, out=folder, progress=False, **sizes)
            shares.append((spent["loop"] - spent["acquire"]) / spent["instrument"])
        yield f"work between batches, {name}", f"{min(shares):.1%} of instrument time", ""
    Counter.measure = measure


def building() -> Any:
    """Timed once: a second pass would find a driver's caches full."""
    for name in ("qblox", "tektronix_alazar", "zurich"):
        with open_rig(f"{name}_emulated") as rig:
            device, controller = rig.player, rig.player.controller
            assert isinstance(controller, Controller)
            benchmark, plan = Benchmark(device, QUTRIT_CLIFFORDS), rounds(device.lengths, 30)
            programs = [program_of(device, part) for part in benchmark.batches(plan, 100)]

            def build(programs: Any = programs, controller: Any = controller) -> Any:
                return [
                    controller.prepare(part, 100) for whole in programs for part in controller.limits.split(whole, 100)
                ]

            controller.prepare(device.preparations(), 100)  # loads the vendor's compiler
            share = best_of(1, build) / benchmark.seconds(plan, 100)
        yield f"program building, {name}", f"{share:.1%} of estimated instrument time", "overlaps acquisition"


def command(*arguments: str) -> tuple[float, float, float]:
    """Wall seconds, instrument seconds and peak MB."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        call = [sys.executable, "-c", PEAK, *arguments, "--json", "--out", str(Path(folder, "run"))]
        lines = subprocess.run(call, capture_output=True, text=True, check=True).stdout.splitlines()
        wall = time.perf_counter() - began
    peak = float(lines[-1]) if sys.platform == "linux" else np.nan  # after a line for each qubit
    return wall, json.loads(lines[0])["instrument_seconds"], peak


def _chip_file(folder: Path, count: int) -> str:
    """A station file with that many copies of the reference device."""
    names, path = [f"q{k}" for k in range(count)], folder / "chip.station.yaml"
    simulator = {"type": "leak_drivers.simulated.SimulatedController", "init": {"qutrits": dict.fromkeys(names)}}
    qubit = {"type": "leak_control.Qubit", "init": PULSE | {"t1": 35e-6, "thermal_population": 0.01}}
    path.write_text(json.dumps({"instruments": {"simulator": simulator} | dict.fromkeys(names, qubit)}), "utf-8")
    return str(path)


def commands() -> Any:
    wall, instrument, _ = min(command("run", *BIG) for _ in range(3))
    yield (
        "large run, start-up and report included",
        f"{wall:.1f} s",
        f"{wall / instrument:.1%} of its {instrument:.0f} s",
    )
    usual = min(command("run") for _ in range(2))
    yield "default run", f"{usual[0]:.1f} s", f"peak {usual[2]:.0f} MB"
    for option in ("--sequences", "--shots"):
        wall, _, peak = command("run", option, "1000")
        yield f"ten times the {option[2:]}", f"{wall / usual[0]:.1f} times as long", f"peak {peak:.0f} MB"
    with tempfile.TemporaryDirectory() as folder:
        wall, instrument, peak = min(command("run", "--station", _chip_file(Path(folder), 50)) for _ in range(3))
    share = f"{wall / instrument:.0%} of its {instrument:.0f} s; peak {peak:.0f} MB"
    yield "default run of 50 qubits, start-up and report included", f"{wall:.1f} s", share
    helping = best_of(
        5, lambda: subprocess.run([sys.executable, "-m", "leak_control", "--help"], capture_output=True, check=True)
    )
    yield "`--help`", f"{helping:.2f} s", ""
    for name, arguments in (("sweep", ["--vary", "beta=0:2:11"]), ("optimize", ["--station", "simulated_transmon"])):
        wall, instrument, peak = command(name, *arguments, "--seed", "1")
        yield f"`{name} {' '.join(arguments)}`", f"{wall:.0f} s", f"{wall / instrument:.1%} of its {instrument:.0f} s"


def fitting() -> Any:
    for spread in ("none", "coherent"):
        data = [Experiment(spread=spread).draw(np.random.default_rng(seed)) for seed in range(20)]
        times = [best_of(2, lambda counts=counts: CLIFFORD.fit(counts)) for counts in data]
        yield f"fit of 240 sequences, spread: {spread}", f"{np.median(times) * 1e3:.0f} ms", "median of 20"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulator, fitting, loop, building, commands)}
    table(["What", "Measured", "Note"], (row for name in sys.argv[1:] or parts for row in parts[name]()))
