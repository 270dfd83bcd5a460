"""Named random streams, so that what one part of a run draws never depends on what another drew."""

from hashlib import blake2s

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The random stream that belongs to `names` under `seed`, independent of every other."""
    digest = blake2s("\x1f".join(map(str, (seed, *names))).encode()).digest()
    return np.random.default_rng(np.frombuffer(digest, "<u4"))
