"""What the secular approximation leaves out, to first order.

Some parts D of the dissipator oscillate against the idle levels. They do not add up, but leave a ripple on the state:
ρ = (1 + K) σ, where σ follows the secular equation. If element a of ρ turns as exp(λ_a t), K_ab = D_ab / (λ_b - λ_a).
K is under 1e-6, but every flux pulse would freeze that much of it into the state.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_NEGLIGIBLE = 3e-10  # of an element of K; leaving those out keeps it sparse
_SLOWEST = 1e6  # Hz; a part that oscillates more slowly is no ripple on the time of a gate


class Ripple:
    """Of levels with `numbers[transmon, level]` and `energies` in Hz. It acts on row-major ρ, in the solver's frame."""

    def __init__(self, numbers: NDArray, energies: NDArray, jumps: Sequence[NDArray]) -> None:
        one, loss = sparse.eye_array(len(energies)), sum(jump.T @ jump for jump in jumps)
        kept = sum(sparse.kron(sparse.coo_array(jump), jump, "csr") for jump in jumps)
        whole = sparse.coo_array(kept - (sparse.kron(loss, one, "csr") + sparse.kron(one, loss, "csr")) / 2)
        kinds = (numbers[:, :, None] - numbers[:, None, :]).reshape(len(numbers), -1)
        frequencies = np.subtract.outer(energies, energies).ravel()
        apart = frequencies[whole.row] - frequencies[whole.col]
        felt = (kinds[:, whole.row] != kinds[:, whole.col]).any(axis=0) & (np.abs(apart) > _SLOWEST)
        felt &= np.abs(whole.data) > _NEGLIGIBLE * 2 * np.pi * np.abs(apart)
        values = whole.data[felt] / (2j * np.pi * apart[felt])
        self._matrix = sparse.csr_array((values, (whole.row[felt], whole.col[felt])), shape=whole.shape)

    def on(self, densities: NDArray) -> NDArray:
        """K ρ, for one density matrix or several."""
        return (self._matrix @ densities.reshape(-1, self._matrix.shape[1]).T).T.reshape(densities.shape)

    def secular(self, channel: NDArray) -> NDArray:
        """What a channel of ρ does to σ."""
        return channel + channel @ self._matrix - self._matrix @ channel
