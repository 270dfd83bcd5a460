"""Choosing pairs from an open station, and refusing those that its Controller cannot play. Nothing moves."""

from collections.abc import Sequence
from typing import cast

from qcodes.station import Station

from leak_control.errors import InputError, LimitError
from leak_control.instruments.limits import Limits
from leak_control.instruments.pair import Pair
from leak_control.instruments.qubit import Qubit
from leak_control.names import refuse_unknown
from leak_control.pulses.pair_compiler import PairPulses, require_disjoint
from leak_control.pulses.predistortion import Sampling


def playable_pairs(station: Station, limits: Limits, names: Sequence[str]) -> dict[str, Pair]:
    """The named pairs, which can play side by side within `limits`."""
    pairs = {name: part for name, part in station.components.items() if isinstance(part, Pair)}
    qubits = [name for name, part in station.components.items() if isinstance(part, Qubit)]
    if not pairs:
        raise InputError("the station has no leak_control.Pair to hold a CZ's settings")
    refuse_unknown("pair", names, pairs)
    settings = {name: pairs[name].settings() for name in names}
    for name, pair in settings.items():
        refuse_unknown(f"qubit of {name}", pair.qubits, qubits)
        refuse_unknown("channel of the controller", pair.qubits, limits.channels)
        for line in pair.lines:
            if line.name not in limits.flux_lines:
                present = f"only {', '.join(limits.flux_lines)}" if limits.flux_lines else "no flux lines"
                raise LimitError(f"the pair {name} needs a flux line for {line.name}, and the controller has {present}")
    require_disjoint(settings)
    return {name: pairs[name] for name in names}


def choose_pairs(station: Station, limits: Limits, names: Sequence[str]) -> dict[str, PairPulses]:
    """The pulses of the `playable_pairs`, with the settings of this moment."""
    sampling, chosen = Sampling(limits.sample_rate, limits.grid, limits.shortest_pulse), {}
    for name, instrument in playable_pairs(station, limits, names).items():
        pair = instrument.settings()
        high, low = (cast(Qubit, station.components[qubit]).settings() for qubit in pair.qubits)
        chosen[name] = PairPulses(pair, high, low, sampling)
    return chosen
