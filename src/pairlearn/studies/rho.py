"""ρ_T, from trajectories of its own."""

from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from pairlearn.model.checks import steps_in
from pairlearn.runtime.threads import thread_map
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.study import Study


def reference_laws(study: Study, count: int, horizons: list[int]) -> dict[int, DistanceLaw]:
    """ρ over the first so many steps, for each of the `horizons`."""
    ensemble, ends = study.ensemble("reference"), sorted(horizons)

    def between_horizons(group: range) -> np.ndarray:
        laws, done = [DistanceLaw.empty() for _ in ends], 0
        for block in ensemble.states(group, ends[-1]):
            for law, begin, end in zip(laws, [0, *ends], ends, strict=False):
                if begin < done + len(block) and done < end:
                    law.count(block[:-1][max(begin - done, 0) : end - done])
            done += len(block) - 1
        return np.array([law.counts for law in laws])

    counts = reduce(add, thread_map(between_horizons, ensemble.groups(range(count))))
    return dict(zip(ends, map(DistanceLaw, np.cumsum(counts, axis=0)), strict=True))


def reference_table(study: Study, size: int, durations: list[float] | None = None) -> pd.DataFrame:
    """ρ_T for the system's own T, or for each of `durations`."""
    horizons = [steps_in(duration, study.dt) for duration in durations or []] or [study.steps]
    points = {steps: law.points() for steps, law in reference_laws(study, size, horizons).items()}
    return pd.concat(
        pd.DataFrame({"steps": steps, "r": r, "count": n}) for steps, (r, n) in points.items()
    )
