"""Write chip.csv and readout.csv, to try `leak-control fit` on. The counts are simulated, with known rates."""

import numpy as np
import pandas as pd

LEAKAGE = {"q0": 1e-3, "q1": 3e-3}  # per Clifford
SEEPAGE, DEPOLARISATION = 8e-3, 4e-3
CONFUSION = np.array([[0.98, 0.015, 0.005], [0.03, 0.95, 0.02], [0.01, 0.04, 0.95]])  # [prepared, read]

rng = np.random.default_rng(1)
sequences, calibration = [], []
for qubit, leakage in LEAKAGE.items():
    for seed in range(20):
        for depth in (1, 10, 30, 100, 200, 400):
            leaked = leakage / (leakage + SEEPAGE) * (1 - (1 - leakage - SEEPAGE) ** depth)
            contrast = (1 - leakage - DEPOLARISATION) ** depth  # of the target against the qubit's other state
            target = int(rng.integers(2))
            populations = np.array([(1 - leaked - contrast) / 2, (1 - leaked - contrast) / 2, leaked])
            populations[target] += contrast
            sequences.append([qubit, depth, seed, target, *rng.multinomial(500, populations @ CONFUSION)])
    calibration += [[qubit, prepared, *rng.multinomial(5000, row)] for prepared, row in enumerate(CONFUSION)]

pd.DataFrame(sequences, columns=["qubit", "depth", "seed", "target", "g", "e", "f"]).to_csv("chip.csv", index=False)
pd.DataFrame(calibration, columns=["qubit", "prepared", "g", "e", "f"]).to_csv("readout.csv", index=False)
print("Wrote chip.csv and readout.csv. True leakage:", LEAKAGE)
