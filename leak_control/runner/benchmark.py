"""One benchmark: a gate set on a player with fixed settings, and which of its sequences go into which batch."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from leak_control.instruments.device import Sequences
from leak_control.instruments.player import Player
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.protocol import GateSequence, Protocol
from leak_control.protocols.registry import protocol_of
from leak_control.randomness import stream
from leak_control.sizes import MAX_LENGTH
from leak_control.store.records import MAIN, BenchmarkSettings

Plan = Sequence[tuple[int, int]]  # (length, sequence number), in the order measured

SHOTS = 100  # the usual number; with coherent leakage, more sequences teach more than more shots do
_BATCH_SECONDS = 2.0  # the most instrument time that a crash should cost
_BATCH_SHOTS = 500_000  # these two keep memory flat, however long the run
_BATCH_GATES = 500_000
_LONGEST_OVERRUN = 8  # times a batch's time, while waiting for a round of lengths to end
_MOST_CHECKED = 200  # sequences; the longest of more would have hardly more pulses


@dataclass(frozen=True, eq=False)
class Drawn:
    """For each qubit: its sequences, and the state that each recovers to."""

    sequences: Sequences
    targets: list[list[int]]


@dataclass(frozen=True, eq=False)
class Benchmark:
    """`index` is its place in the grid of its `stage`. `interleave` names a gate to follow each random one.

    `values` records the parameters of other instruments that the procedure set for it. `reported` is false for a
    search's readings, which never become a result. `seeded` asks for sequences that start in |2> even where every
    leaked level is seen: they give the seepage far sooner than the bend of a faint curve does.
    `reach` is the longest length that is of any use.
    """

    player: Player
    gates: GateSet
    stage: str = MAIN
    index: tuple[int, ...] = ()
    interleave: str | None = None
    values: Mapping[str, object] = field(default_factory=dict)
    reported: bool = True
    seeded: bool = False
    reach: int = MAX_LENGTH

    @property
    def protocol(self) -> Protocol:
        return protocol_of(self.gates)

    @property
    def interleaved_gate(self) -> int | None:
        return None if self.interleave is None else self.protocol.interleaved_gate(self.interleave)

    @property
    def followed(self) -> str:
        """The target that progress is shown for: the first that still plays. A pair that dropped out gets no flux."""
        resting = {name for name, own in self.player.pair_pulses().items() if not own.flux.any()}
        playing = [name for name in self.player.qubits if name not in resting]
        return playing[0] if playing else self.player.qubits[0]

    def draw(self, seed: int, plan: Plan) -> Drawn:
        protocol, qubits = self.protocol, self.player.qubits
        idles = {qubit: self.player.idles(qubit) for qubit in qubits}
        numbers: dict[int, list[int]] = defaultdict(list)
        for length, number in plan:
            numbers[length].append(number)
        drawn: dict[tuple[str, int, int], GateSequence] = {}
        for length, own in numbers.items():  # those of one length are drawn together
            names = [(qubit, length, number) for qubit in qubits for number in own]
            rngs = [stream(seed, self.stage, self.index, *name) for name in names]
            waits = [idles[qubit] for qubit, _, _ in names]
            found = protocol.draw_many(self.gates, length, rngs, self.interleaved_gate, waits)
            drawn |= zip(names, found, strict=True)
        rows = {qubit: [drawn[qubit, length, number] for length, number in plan] for qubit in qubits}
        sequences = {qubit: [sequence.gates for sequence in row] for qubit, row in rows.items()}
        return Drawn(sequences, [[sequence.target for sequence in row] for row in rows.values()])

    def sequence_seconds(self, length: float, shots: float) -> float:
        """Estimated instrument time for one sequence."""
        return self.player.sequence_seconds(self.gates, length * self.protocol.usual_cost(bool(self.interleave)), shots)

    def seconds(self, plan: Plan, shots: int) -> float:
        """Estimated instrument time for a plan."""
        return len(plan) * self.sequence_seconds(sum(length for length, _ in plan) / len(plan), shots)

    def longest(self, shots: int) -> int:
        """The longest length that can be played."""
        most = self.player.max_length(self.gates, shots)
        return min(most // self.protocol.most_cost(bool(self.interleave)), self.reach)

    def check(self, seed: int, length: int, count: int, shots: int) -> None:
        """Refuse now what would be refused later, by `count` sequences of the longest length, or a sample of them."""
        # Of a controller's limits only memory varies much between sequences. With none, the qubits share one sample.
        unlimited = self.player.settings() and not self.player.memory
        sharing = len(self.player.qubits) if unlimited else 1
        affordable = max(_BATCH_GATES // (max(length, 1) * sharing), 1)
        plan = [(length, number) for number in range(min(count, affordable, _MOST_CHECKED))]
        self.player.check(self.gates, self.draw(seed, plan).sequences, shots)

    def batches(self, plan: Plan, shots: int) -> Iterator[Plan]:
        """Cut the plan between rounds of lengths, so that every batch sees them all."""
        qubits = len(self.player.qubits)
        size = max(round(_BATCH_SECONDS * len(plan) / self.seconds(plan, shots)), 1)
        start, gates = 0, 0
        for end, (length, _) in enumerate(plan, start=1):
            gates += length * qubits
            taken, last = end - start, end == len(plan)
            full = gates >= _BATCH_GATES or taken * shots * qubits >= _BATCH_SHOTS or taken >= _LONGEST_OVERRUN * size
            if last or full or (plan[end][0] <= length and taken >= size):
                yield plan[start:end]
                start, gates = end, 0

    def record(self) -> BenchmarkSettings:
        return BenchmarkSettings(
            stage=self.stage,
            index=self.index,
            protocol=self.gates.protocol,
            interleave=self.interleave,
            values=dict(self.values),
            pulses=self.player.pulses(),
        )


def rounds(lengths: Sequence[int], sequences: int) -> Plan:
    """Every length once, then every length again: slow drift then shifts all lengths alike, and is not decay."""
    return [(length, number) for number in range(sequences) for length in sorted(lengths)]
