"""The default estimator beside StochasticForceInference, on the same data."""

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.kernels import Polyline
from pairlearn.studies.beyond.comparison import Case, observed
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.peers import sfi_tents
from pairlearn.studies.study import Settings, Study


def peer_comparison(study: Study, settings: Settings, law: DistanceLaw) -> pd.DataFrame:
    """The peer gets tents on every few of our knots, under each of its presets for clean data."""
    rows, truth = [], study.system.kernel
    for trial in range(settings["trials"]):
        for gap in settings["gaps"]:
            data = observed(study, Case("peer", settings["size"], gap), "training", trial)
            ours, case = learn(data), {"trial": trial, "M": settings["size"], "gap": gap}
            rows.append(case | {"estimator": "ours", "error": law.error(ours, truth)})
            edges = ours.pair.edges
            for intervals in settings["intervals"]:
                knots = edges[np.linspace(0, len(edges) - 1, intervals + 1).astype(int)]
                for preset in ("KM", "clean"):
                    kernel = Polyline(
                        knots, sfi_tents(data.positions, data.dt, knots, preset), knots[-1]
                    )
                    name = f"{preset}, {intervals} intervals"
                    rows.append(case | {"estimator": name, "error": law.error(kernel, truth)})
    return study.table(rows)
