"""`calibrate --pairs` and `run --pairs` through the emulated racks, judged by the simulator's exact values.

Argument: the number of seeds.
"""

from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import count, in_memory, table

# isort: split
from ruamel.yaml import YAML

import leak_control as lc
from leak_control.instruments.pair_choice import choose_pairs
from leak_control.instruments.rig import open_rig
from leak_control.instruments.station_file import read_station

PAIR = "q0_q1"
CALIBRATED = "qblox_pair_emulated"  # the cheaper of the two
BENCHMARKED = (CALIBRATED, "zurich_pair_emulated")


def rough_station(folder: Path) -> Path:
    """The same rack, with the distorted line and the wrong beliefs of `simulated_pair_rough`, and no CZ."""
    entries, rough = deepcopy(read_station(CALIBRATED).entries), read_station("simulated_pair_rough").entries
    entries["chip"]["init"]["flux_lines"] = rough["simulator"]["init"]["flux_lines"]
    entries[PAIR] = rough[PAIR]
    path = folder / "rough.station.yaml"
    YAML().dump({"instruments": entries}, path)
    return path


def true_cz(station: str | Path) -> list[str]:
    """Leakage, gate error and conditional phase of the station's CZ, inside random layers."""
    with open_rig(station) as rig:
        pulses = choose_pairs(rig.station, rig.player.limits, [PAIR])[PAIR]
        rates = rig.station.chip.true_cz(pulses)
    return [f"{rates.leakage:.2e}", f"{rates.error:.2e}", f"{rates.conditional_phase:.3f}"]


def calibrations(folder: Path, seeds: range) -> Iterator[list[object]]:
    yield ["the station's own CZ", "", *true_cz(CALIBRATED), ""]
    for start, station in (("as bundled", CALIBRATED), ("rough", rough_station(folder))):
        for seed in seeds:
            out = folder / f"{start} {seed}"
            result = lc.calibrate(station, pairs=PAIR, seed=seed, out=out, progress=False)[0]
            yield [start, seed, *true_cz(out / "tuned.station.yaml"), f"{result.instrument_seconds:.0f}"]


def benchmark(station: str, seed: int) -> list[object]:
    result = in_memory("run", station, seed, pairs=PAIR)[0]
    cells = []
    for estimate, truth in ((result.leakage, result.truth["leakage"]), (result.error, result.truth["error"])):
        cells += [f"{truth:.2e}", str(estimate), "yes" if estimate.low <= truth <= estimate.high else "no"]
    return [f"`{station}`", seed, *cells, ", ".join(flag.code for flag in result.flags)]


if __name__ == "__main__":
    seeds = range(count(3))
    with TemporaryDirectory() as folder:
        header = ["Start", "Seed", "True leakage", "True error", "Conditional phase", "Instrument s"]
        table(header, calibrations(Path(folder), seeds))
    header = ["Station", "Seed", "True leakage", "Measured", "Held", "True error", "Measured", "Held", "Flags"]
    table(header, (benchmark(station, seed) for station in BENCHMARKED for seed in seeds))
