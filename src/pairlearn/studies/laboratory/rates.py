"""Whether the paper's rate in M carries over to order 2.

The paper's Lennard-Jones system is given inertia, with a friction of 1, and fitted with no options.
The same kernel at order 1 stands beside it. Both are integrated in finer steps than they are seen.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.systems import Normal, lennard_jones
from pairlearn.model.trajectories import from_complete
from pairlearn.report.style import Paths, drawing, guide, log_axes, means, slope_text
from pairlearn.runtime.threads import thread_map
from pairlearn.simulating import simulate
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.distances import DistanceLaw
from pairlearn.studies.rates import power_law

_STEP, _GAP, _FRAMES = 0.002, 5, 100


def sweep_orders(settings: Mapping[str, Any], seed: int) -> pd.DataFrame:
    first = lennard_jones(0.25)
    second = replace(first, order=2, propulsion=lambda v: -v, initial_velocity=Normal(0, 0.3))

    def trial(case: tuple[int, int]) -> list[dict[str, Any]]:
        order, number = case
        system, own = (first, second)[order - 1], derive_seed(seed, "orders", order, number)
        x = simulate(
            system, max(settings["sizes"]), _FRAMES * _GAP * _STEP, _STEP, own, _GAP
        ).positions
        law, rows = DistanceLaw.of(x), []
        for size in settings["sizes"]:
            estimate = learn(from_complete(x[:size], _GAP * _STEP))
            rows.append(
                {"order": order, "trial": number, "M": size, "found_order": estimate.order}
                | {"error": law.error(estimate, system.kernel)}
            )
        return rows

    cases = [(order, number) for order in (1, 2) for number in range(settings["trials"])]
    return pd.DataFrame(row for rows in thread_map(trial, cases) for row in rows)


def plot_orders(table: pd.DataFrame, paths: Paths) -> None:
    with drawing(paths, 3.0, 4.5) as figure:
        axes = figure.subplots()
        for k, (order, rows) in enumerate(table.groupby("order")):
            means(
                axes,
                rows,
                "M",
                series=k,
                label=f"order {order}: {slope_text(power_law(rows, 'M')._asdict())}",
            )
        start = 0.7 * table.groupby(["M", "order"])["error"].mean().iloc[:2].min()
        guide(axes, table["M"], start, -0.4, "the paper's rate: slope −2/5")
        log_axes(axes, "number of trajectories $M$")
        axes.legend()
