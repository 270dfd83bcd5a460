"""A station made ready for one command."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import cast

from qcodes.instrument import Instrument
from qcodes.metadatable import MetadatableWithName
from qcodes.station import Station

from leak_control.arguments import qubit_names
from leak_control.errors import InputError
from leak_control.instruments.controller import Controller
from leak_control.instruments.controls import Controls
from leak_control.instruments.device import Device
from leak_control.instruments.gate_player import GatePairPlayer, GatePlayer
from leak_control.instruments.pair import Pair
from leak_control.instruments.pair_choice import playable_pairs
from leak_control.instruments.pair_player import PairPlayer
from leak_control.instruments.player import Player
from leak_control.instruments.pulse_player import PulsePlayer
from leak_control.instruments.qubit import Qubit
from leak_control.instruments.simulation import Simulation
from leak_control.instruments.stand_in import has_controller, simulated_station
from leak_control.instruments.station import SOURCES, open_instruments
from leak_control.instruments.station_file import StationFile, read_station
from leak_control.names import refuse_unknown

StationLike = str | os.PathLike[str] | Station | Device


@dataclass(frozen=True, eq=False)
class Rig:
    """`source` is the station's file, if it has one, and `simulation` its simulator, if it has one."""

    station: Station
    player: Player
    controls: Controls
    source: StationFile | None
    simulation: Simulation | None

    @property
    def qubits(self) -> tuple[str, ...]:
        return self.player.qubits

    def state(self) -> dict[str, object]:
        """What must be the same for a run to go on: the pulses, and all of a simulator's parameters."""
        return self.player.state() | (self.simulation.state() if self.simulation else {})


def player_of(station: Station, qubits: Sequence[str] | None = None, pairs: Sequence[str] | None = None) -> Player:
    """The station's own Device, or its Controller with its Qubits. With `pairs`, those are the targets."""
    for name, part in station.components.items():
        if isinstance(part, Instrument) and not Instrument.is_valid(part):
            raise InputError(f"{name} has been closed, perhaps by a later load_station; load the station again")
    back_ends = [part for part in station.components.values() if isinstance(part, Controller | Device)]
    if len(back_ends) != 1:
        raise InputError(f"a station needs exactly one Controller or Device, and this one has {len(back_ends)}")
    if isinstance(back_ends[0], Device):
        return _gate_player(back_ends[0], qubits, pairs)
    found = {name: part for name, part in station.components.items() if isinstance(part, Qubit)}
    if not found:
        raise InputError("the station has no leak_control.Qubit to hold the pulse settings")
    if pairs:
        return PairPlayer(back_ends[0], found, playable_pairs(station, back_ends[0].limits, pairs))
    refuse_unknown("qubit", qubits or (), found)
    refuse_unknown("channel of the controller", qubits or found, back_ends[0].limits.channels)
    return PulsePlayer(back_ends[0], {name: found[name] for name in qubits or found})


@contextmanager
def open_rig(
    station: StationLike, qubits: object = None, simulate: bool = False, pairs: object = None
) -> Iterator[Rig]:
    """Open what is not open yet, and close just that afterwards. With `simulate`, no real instrument is touched."""
    _require_station(station)
    names, pair_names = qubit_names(qubits), qubit_names(pairs, "pair")
    if names and pair_names:
        raise InputError("give either qubits or pairs; a pair brings its own qubits")
    if isinstance(station, Device):
        yield _rig_of_device(station, _gate_player(station, names, pair_names), simulate)
        return
    with ExitStack() as closing:
        if isinstance(station, Station):
            source = SOURCES.get(station)
            opened = simulated_station(station, closing) if simulate else station
        elif simulate:
            source = read_station(station)
            opened = simulated_station(source, closing)
        else:
            source, opened = read_station(station), Station(default=False, use_monitor=False)
            open_instruments(opened, source, source.entries, closing)
        player = player_of(opened, names, pair_names)
        unopened = [name for name in source.entries if name not in opened.components] if source else []
        simulation = next((part for part in opened.components.values() if isinstance(part, Simulation)), None)
        targets = {name: cast(Pair, opened.components[name]) for name in player.pair_pulses()} or player.instruments
        yield Rig(opened, player, Controls(opened, targets, unopened, player.instruments), source, simulation)


def can_stay_closed(station: StationLike) -> bool:
    """Whether its limits are known without opening it: so for a Controller, but not for a gate-level Device."""
    _require_station(station)
    return not isinstance(station, Device) and has_controller(station)


def _require_station(station: object) -> None:
    if isinstance(station, Qubit):
        raise InputError(f'{station.name} is one qubit, not a station; pass the station, with qubits="{station.name}"')
    if not isinstance(station, str | os.PathLike | Station | Device):
        kind = type(station).__name__
        raise InputError(f"the station must be a bundled name, a path, a Station or a Device, not {kind}")


def _gate_player(device: Device, qubits: Sequence[str] | None, pairs: Sequence[str] | None) -> Player:
    return GatePairPlayer(device, pairs) if pairs else GatePlayer(device, qubits)


def _rig_of_device(device: Device, player: Player, simulate: bool) -> Rig:
    simulation = device if isinstance(device, Simulation) else None
    if simulate and simulation is None:
        raise InputError("only a station with pulses can be simulated")
    station = Station(default=False, use_monitor=False)
    if hasattr(device, "snapshot"):  # all that a Station asks of a component
        station.add_component(cast(MetadatableWithName, device), update_snapshot=False)
    return Rig(station, player, Controls(station, {}), None, simulation)
