"""A second process that compiles a first fit's late loops, while the fit compiles the rest.

numba holds one lock while it compiles, so a thread would not do. The two processes meet only in
the cache on disk: whatever is not there in time, the fit compiles for itself.
"""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import numba
import numpy as np

from pairlearn.model import neighbours
from pairlearn.model.frames import Frames
from pairlearn.model.trajectories import Trajectories
from pairlearn.runtime.compiling import is_cold
from pairlearn.runtime.threads import thread_count


@contextmanager
def compiling_ahead() -> Iterator[Callable[[object], None]]:
    """The helper imports while the data are read. Show it those, by the function that is given."""
    with ExitStack() as stack:
        pipe = None
        if is_cold(neighbours) and thread_count() > 1:
            with suppress(OSError):
                command = [sys.executable, "-P", "-m", __name__]
                helper = Popen(command, bufsize=0, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
                pipe = stack.enter_context(helper).stdin
                stack.callback(helper.terminate)

        def show(data: object) -> None:
            if pipe and isinstance(data, Trajectories):  # densities need none of those loops
                with suppress(BrokenPipeError):
                    pipe.write(b"%d\n" % data.frames.dim)

        yield show


def late_loops(dim: int) -> list[tuple[Any, tuple[Any, ...]]]:
    """In the order of need, each with the types of its arguments."""
    from pairlearn.checks.tracks import three_body
    from pairlearn.inference.equations import couples
    from pairlearn.inference.noise import faults, tracks
    from pairlearn.inference.tracks import probing
    from pairlearn.model import spacing
    from pairlearn.model.terms import harmonics
    from pairlearn.model.terms.term import Features

    # Arrays named by NumPy's code for their type; and floats, by their number of axes.
    b1, i1, i4, i8, u4, u8 = (np.empty(1, code) for code in ("b1", "i1", "i4", "i8", "u4", "u8"))
    x1, x2, x3, x4, x6 = (np.empty((1,) * axes) for axes in (1, 2, 3, 4, 6))
    axes, frames = tuple(range(dim)), Frames(x2, i1, i4, i8, x1, x2)
    near, features = neighbours.Neighbours(u8, u4, x2, x1), Features(u8, u4, x2)
    headings, scratch = harmonics.Headings(x2, x2, x2, x1), (x2, x2, x2, x2, b1)
    sums = couples.Sums(x6, x4, x3, x2)
    examples = {
        spacing._find_nearest: (near, spacing.Nearest.none(1, dim)),
        couples._add: (frames, axes, 0, 0, near, u4, x2, (0, 1), 0, 0, sums),
        faults._mark_large: (frames, 0, 0, x1, b1),
        harmonics._sum: (axes, near, headings, u8[None], u4, x1, i8, 0, scratch, features),
        probing._add_scores: (axes, features, i8, x2, i8, x1, x3),
        tracks._add_up: (frames, axes, i4, (0.0, 0.0), i8, x2),
        three_body.add_three_body_forces: (axes, near, 0.0, 0, x2, 0, x3),
    }
    return [(loop, tuple(map(numba.typeof, given))) for loop, given in examples.items()]


if __name__ == "__main__":
    gc.disable()
    late_loops(2)  # for its imports
    for loop, types in late_loops(int(input())):
        loop.compile(types)
