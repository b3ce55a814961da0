"""The steps that a scheme can use in some frames: the rows of a fit's design matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairlearn.inference.schemes import Scheme
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames


@dataclass(frozen=True)
class Steps:
    """In the order of their instruments' rows."""

    frames: Frames
    scheme: Scheme
    instrument: Integers  # (n,) the row at which the features are tested
    rows: Integers  # (n, order + 1) the rows that the response spans
    duration: Floats  # (n,) Δt
    response: Floats  # (n, d) ΔX
    weight: Floats  # (n,) the inverse of the noise's variance, relative to its usual one

    @classmethod
    def of(cls, frames: Frames, scheme: Scheme) -> "Steps":
        chain: list[Integers] = [np.flatnonzero(frames.successor >= 0)]
        for _ in range(scheme.span):
            following = frames.successor.take(chain[-1])
            chain.append(following)
            if not (goes_on := following >= 0).all():
                chain = [rows[goes_on] for rows in chain]
        first = chain[scheme.lag]
        duration = np.repeat(frames.step, frames.sizes).take(first)
        response = frames.increments().take(first, axis=0)
        rows = np.column_stack(chain[scheme.lag :])
        return cls(frames, scheme, chain[0], rows, duration, response, np.ones(len(first)))

    def __len__(self) -> int:
        return len(self.instrument)

    def where(self, kept: np.ndarray) -> "Steps":
        if kept.all():
            return self
        names = ("instrument", "rows", "duration", "response", "weight")
        return replace(self, **{name: getattr(self, name).compress(kept, 0) for name in names})

    @cached_property
    def kind(self) -> Integers:
        return self.frames.kind.take(self.instrument)

    @cached_property
    def following(self) -> Integers:
        """For each step, the index of the same particle's next; −1 if there is none."""
        index = np.full(len(self.frames.kind) + 1, -1)
        index[self.instrument] = np.arange(len(self))
        return index.take(self.frames.successor.take(self.instrument))

    def mean_over(self, values: Floats) -> Floats:
        """The scheme's weighted mean, over each step, of something that each row has."""
        weighted = zip(self.scheme.regressor, self.rows.T, strict=True)
        return sum(w * values.take(rows, axis=0) for w, rows in weighted if w)  # type: ignore[return-value]
