"""The arguments that say which benchmark to run and how large, for every experiment that takes them."""

from dataclasses import dataclass
from typing import Annotated, TypedDict

from pydantic import Field

from leak_control import arguments, sizes
from leak_control.errors import InputError
from leak_control.fitting.forms import AUTO
from leak_control.instruments.player import Player
from leak_control.protocols.gate_sets import GateSet
from leak_control.protocols.registry import protocol_named
from leak_control.runner.benchmark import SHOTS, Benchmark, Plan, rounds
from leak_control.runner.request import Request
from leak_control.sizes import whole_number


@dataclass(frozen=True)
class Size:
    lengths: tuple[int, ...]
    sequences: int
    shots: int

    @property
    def plan(self) -> Plan:
        return rounds(self.lengths, self.sequences)


class BenchmarkFields(TypedDict):
    protocol: str | None
    lengths: tuple[int, ...] | None
    sequences: int | None
    shots: int | None
    form: str


def benchmark_fields(
    protocol: object, lengths: object, sequences: object, shots: object, form: object
) -> BenchmarkFields:
    """As the user gave them, checked. What was left out stays None, for the station to decide."""
    return BenchmarkFields(
        protocol=arguments.word("protocol", protocol) or None,
        lengths=None if lengths is None else arguments.sequence_lengths(lengths),
        sequences=None if sequences is None else whole_number("sequences", sequences, 1, sizes.MAX_SEQUENCES),
        shots=None if shots is None else whole_number("shots", shots, 1, sizes.MAX_SHOTS),
        form=arguments.word("form", form) or AUTO,
    )


class BenchmarkRequest(Request):
    protocol: str | None = None
    lengths: tuple[Annotated[int, Field(ge=0, le=sizes.MAX_LENGTH)], ...] | None = None
    sequences: Annotated[int, Field(gt=0, le=sizes.MAX_SEQUENCES)] | None = None
    shots: Annotated[int, Field(gt=0, le=sizes.MAX_SHOTS)] | None = None
    form: str = AUTO

    def standard_gates(self, player: Player) -> GateSet:
        protocol = protocol_named(self.protocol or player.protocol)
        protocol.decay.require_form(self.form)
        return protocol.standard_gates(*player.dimensions)

    def size(self, benchmark: Benchmark, usual_sequences: int, benchmarks: int) -> Size:
        """Of each of that many benchmarks like this one, with defaults for what was left out."""
        shots, lengths = self.shots or SHOTS, self.lengths
        if lengths is None:
            longest = max(benchmark.longest(shots), 2)
            lengths = tuple(sorted({min(length, longest) for length in benchmark.player.lengths}))
        # At length 0 a pair's recovery is no random Clifford, so that point would lie off the curve.
        shortest = 1 if benchmark.player.pairs else benchmark.protocol.decay.shortest_length
        if lengths[0] < shortest:
            name = benchmark.protocol.name
            raise InputError(f"the {name} protocol's curve holds from length 1, so leave out length 0")
        size = Size(lengths, self.sequences or usual_sequences, shots)
        total = benchmarks * len(lengths) * size.sequences * len(benchmark.player.qubits)
        if total > sizes.MAX_TOTAL_SEQUENCES:
            raise InputError(f"the run would have {total:,} sequences, past the limit of {sizes.MAX_TOTAL_SEQUENCES:,}")
        return size
