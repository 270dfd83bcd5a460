"""How long the instrument waits for us, and how large the database is, as qubits are added. Arguments: their numbers.

The controller here takes as long as real hardware would, and leaves the processor free meanwhile.
"""

import sys
import tempfile
import time
from collections.abc import Sequence
from uuid import uuid4

from harness import table

# isort: split
import numpy as np
from qcodes.station import Station

import leak_control as lc
from leak_drivers.simulated import SimulatedController

X90_SAMPLES = 16
PULSE = {"amplitude": 0.2545, "detuning": 5.38e6, "pi_amplitude": 0.1001, "pi12_amplitude": 0.0707}


class WaitingController(lc.Controller):
    """Its shots come from a pool that was drawn beforehand, and depend only on how a sequence was prepared.

    |3> reads as `three_reads_as`. If that is not |2>, a run plays seeded sequences too.
    """

    def __init__(self, name: str, qubits: Sequence[str], three_reads_as: int = 2) -> None:
        super().__init__(name, lc.Limits(sample_rate=2e9, channels=tuple(qubits)))
        self.noise = np.random.default_rng(0).standard_normal((len(qubits), 20_000, 2)).view(complex)[..., 0]
        self.reads_as = (0, 1, 2, three_reads_as)
        self.busy: list[tuple[float, float]] = []

    def acquire(self, prepared: lc.Program, shots: int) -> np.ndarray:
        began = time.perf_counter()
        slow = prepared.lengths > X90_SAMPLES  # π01, π12 and π23
        states = [self.reads_as[slow[own.tracks[0].waveform[:3]].sum()] for own in prepared.sequences]
        iq = self.noise[:, : len(states) * shots].reshape(-1, len(states), shots) + 5 * 1j ** np.array(states)[:, None]
        seconds = sum(self.limits.seconds(s.duration / 2e9, shots) for s in prepared.sequences)
        time.sleep(max(began + seconds - time.perf_counter(), 0))
        self.busy.append((began, began + seconds))
        return iq

    def outputs_off(self) -> None:
        """It has none."""


def chip_of(qubits: Sequence[str], controller: lc.Controller | None = None) -> Station:
    """Copies of the reference device."""
    station = Station(default=False)
    station.add_component(controller or SimulatedController(f"c{uuid4().hex}", dict.fromkeys(qubits)), "controller")
    for name in qubits:
        station.add_component(lc.Qubit(f"q{uuid4().hex}", t1=35e-6, thermal_population=0.01, **PULSE), name)
    return station


def row(count: int, three_reads_as: int) -> list[object]:
    names = [f"q{k}" for k in range(count)]
    controller = WaitingController(f"c{uuid4().hex}", names, three_reads_as)
    with tempfile.TemporaryDirectory() as folder:
        size = lc.run(chip_of(names, controller), out=folder, seed=0).database.stat().st_size
    busy, span = sum(end - began for began, end in controller.busy), controller.busy[-1][1] - controller.busy[0][0]
    return [count, f"\\|{three_reads_as}>", f"{size / 1e6:.2f}", f"{busy:.1f}", f"{span / busy - 1:.1%}"]


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:]] or [5, 20, 50]
    table(
        ["Qubits", "\\|3> reads as", "Database (MB)", "Instrument s", "Waiting, from the first batch to the last"],
        (row(*case) for case in [*((count, 2) for count in counts), (counts[-1], 0)]),
    )
