"""Play the circuits that `leak-control export --out lrb` wrote, and fill in their table.

Run it from the folder that holds `lrb`, or change FOLDER.
`measure` is the part to replace with your own control software. Here a few lines of NumPy stand in for a qutrit.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER, SHOTS = Path("lrb"), 100
LEAK, SEEP = 2e-3, 4e-3  # the chances that a pulse takes |1> to |2>, and |2> to |1>
SX = np.array([[1, -1j, 0], [-1j, 1, 0], [0, 0, np.sqrt(2)]]) / np.sqrt(2)

rng = np.random.default_rng(1)


def measure(circuit):
    """Return how many shots of this OpenQASM text were read as 0, 1 and 2."""
    rho = np.diag([1 + 0j, 0, 0])
    stay = np.sqrt([1, 1 - LEAK, 1 - SEEP])
    for line in circuit.splitlines():
        if line.startswith("rz("):
            phases = np.exp(1j * float(line[3 : line.index(")")]) * np.arange(3))
            rho = rho * np.outer(phases, phases.conj())
        elif line.startswith("sx "):
            rho = SX @ rho @ SX.conj().T
            rho = rho * np.outer(stay, stay) + np.diag([0, SEEP * rho[2, 2], LEAK * rho[1, 1]])
    return rng.multinomial(SHOTS, np.abs(rho.diagonal()))


if not (FOLDER / "sequences.csv").exists():
    raise SystemExit(f"There is no export in {FOLDER.absolute()}. Run this from the folder above it, or change FOLDER.")
table = pd.read_csv(FOLDER / "sequences.csv")
table[["n0", "n1", "n2"]] = [measure((FOLDER / file).read_text(encoding="utf-8")) for file in table["file"]]
table.to_csv(FOLDER / "sequences.csv", index=False)
true = LEAK / 2  # a Clifford averages one pulse, and half of the population is in |1>
print(f"Played {len(table)} circuits. True leakage: {true:.2e}")
