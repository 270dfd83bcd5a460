"""Many long products of a few distinct matrices, evaluated together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MATRIX_BYTES = 64 * 2**20  # the most that a table of products may take
_STEP_COST = 8  # one Python-level step costs about as much as this many matrix products
_VECTOR_COST = 1 / 3  # and one matrix-vector product this many
_PRODUCTS_AT_ONCE = 256  # their operands then stay in cache


def distinct(codes: NDArray, size: int) -> tuple[NDArray, NDArray]:
    """The distinct values among integers below `size`, and each one's position among them; no sort if it can."""
    if size > 8 * len(codes) + 1024:
        return np.unique(codes, return_inverse=True)
    seen = np.zeros(size, dtype=bool)
    seen[codes] = True
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[codes]


@dataclass(frozen=True, eq=False)
class Chains:
    """Chains of `matrices`, each to be applied to the columns of `start`.

    `tokens` lists the positions in `matrices`, chain after chain and in time order; chain k has `counts[k]` of them.
    """

    matrices: NDArray
    tokens: NDArray
    counts: NDArray
    start: NDArray


def evolve(groups: Sequence[Chains]) -> list[NDArray]:
    """For each group: [chain, row, column]. Groups of one shape step together, which shares the cost of a step."""
    results: dict[Chains, NDArray] = {}
    for shape in {group.start.shape for group in groups}:
        alike = [group for group in groups if group.start.shape == shape]
        longest = max(int(group.counts.max()) for group in alike)
        states = _stepped([_merged(group, longest / len(alike)) for group in alike])
        results |= zip(alike, np.split(states, np.cumsum([len(group.counts) for group in alike])[:-1]), strict=True)
    return [results[group] for group in groups]


def _merged(chains: Chains, steps: float) -> Chains:
    """Merge neighbours while that is cheaper than stepping: pairs repeat, or the chains are too few to share a step.

    `steps` is the share of all steps that these chains answer for.
    """
    identity = np.eye(chains.matrices.shape[-1])[None]  # it pads a chain of odd length
    matrices, tokens, counts = np.concatenate([chains.matrices, identity]), chains.tokens, chains.counts
    while counts.max() > 1:
        pairs = _pairs(len(matrices), tokens, counts)
        worthwhile = len(pairs.later) < (_VECTOR_COST * len(tokens) + _STEP_COST * steps) / 2
        if not worthwhile or len(pairs.later) * matrices[0].nbytes > _MATRIX_BYTES:
            break
        matrices, tokens, counts, steps = _products(matrices, pairs), pairs.tokens, (counts + 1) // 2, steps / 2
    return Chains(matrices, tokens, counts, chains.start)


def _stepped(groups: Sequence[Chains]) -> NDArray:
    """All chains of all groups, one matrix at a time."""
    matrices = np.concatenate([group.matrices for group in groups])
    offsets = np.cumsum([0, *(len(group.matrices) for group in groups)])
    tokens = np.concatenate([group.tokens + offset for group, offset in zip(groups, offsets, strict=False)])
    counts = np.concatenate([group.counts for group in groups])
    starts = np.repeat([group.start for group in groups], [len(group.counts) for group in groups], axis=0)
    order = np.argsort(-counts, kind="stable")
    first = (np.cumsum(counts) - counts)[order]
    states, step = starts[order].astype(matrices.dtype), 0
    for end in np.unique(counts):  # between these, the same chains are running
        running = np.count_nonzero(counts >= end)
        own = states[:running]
        for row in tokens[first[:running] + np.arange(step, end)[:, None]]:
            own = matrices.take(row, axis=0) @ own
        states[:running], step = own, end
    return states[np.argsort(order)]


class _Pairs(NamedTuple):
    """The two factors of each product of neighbours, and the chains as positions among those products."""

    later: NDArray
    earlier: NDArray
    tokens: NDArray


def _pairs(size: int, tokens: NDArray, counts: NDArray) -> _Pairs:
    """The last of the `size` matrices is the identity."""
    even = np.insert(tokens, np.cumsum(counts)[counts % 2 == 1], size - 1)
    later, earlier = even[1::2], even[::2]
    if size**2 >= 8 * len(even):  # hardly any pair comes twice
        return _Pairs(later, earlier, np.arange(len(later)))
    codes, merged = distinct(later * size + earlier, size**2)
    return _Pairs(codes // size, codes % size, merged)


def _products(matrices: NDArray, pairs: _Pairs) -> NDArray:
    """With the identity last again."""
    later, earlier = pairs.later, pairs.earlier
    products = np.empty((len(later) + 1, *matrices.shape[1:]), matrices.dtype)
    products[-1] = matrices[-1]
    for begin in range(0, len(later), _PRODUCTS_AT_ONCE):
        part = slice(begin, min(begin + _PRODUCTS_AT_ONCE, len(later)))
        np.matmul(matrices.take(later[part], axis=0), matrices.take(earlier[part], axis=0), out=products[part])
    return products
