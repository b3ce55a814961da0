"""Arrays for compiled loops."""

import numpy as np

from pairlearn.runtime.compiling import compiled


@compiled
def aligned_zeros(size: int) -> np.ndarray:
    """Zeros that begin a cache line, so that no vector load straddles two."""
    room = np.zeros(size + 8)
    skip = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[skip : skip + size]
