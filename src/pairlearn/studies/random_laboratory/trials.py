"""Each world is fitted twice, with no options and told the truth's form, and both are judged."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.trajectories import Trajectories
from pairlearn.studies.random_laboratory.apparatus import tracks_of
from pairlearn.studies.random_laboratory.worlds import TYPES, World

Row = dict[str, Any]
Law = tuple[float, float]  # a factor and a stretch of the world's potential
_INNERMOST = 0.01  # of the pairs: too few come so close to show a potential
# Past its cutoff a fit says that there is nothing, with no band. That is right to this many kT.
_NOTHING = 0.01
_HELPS = 3.0  # a log-likelihood on data held out, as in the report
_DESCRIBED = (
    *("family", "range", "dim", "spacing", "particles", "frames", "place", "gravity", "motion"),
    *("stuck", "errors", "exposure", "missed", "stage", "departure", "form"),
)


def random_trials(share: str, settings: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """A row for each fit of this `share` of the worlds."""
    rows, warm = [], World.drawn(seed, "practice", 0, 0.05)
    trial(warm, tracks_of(warm))  # so that no timed fit pays for loading its code
    first, inside = settings.get("first", 0), settings["worlds"]
    for number in range(int(share), inside + settings.get("outside", 0), settings["shares"]):
        draw = World.drawn if number < inside else World.outside
        world = draw(seed, settings["batch"], first + number, settings["length"])
        rows += [{"world": first + number} | row for row in trial(world, tracks_of(world))]
    return pd.DataFrame(rows)


def trial(world: World, data: Trajectories) -> list[Row]:
    """A world outside the model has no form that a fit could be told."""
    told = {"cutoff": world.range, "order": world.order, "terms": world.terms}
    fits = [("told", told)] * (world.departure == "none") + [("default", {})]
    head = {name: getattr(world, name) for name in _DESCRIBED} | {"types": len(world.sigmas)}
    rows, places = [], None
    for fit, options in fits:
        began = time.process_time()
        estimate = learn(data, **options)  # type: ignore[arg-type]
        seconds = time.process_time() - began
        places = estimate.table("pair") if places is None else places
        rows.append(head | {"fit": fit, "seconds": seconds} | measured(estimate, world, places))
    return rows


def measured(estimate: Estimate, world: World, places: pd.DataFrame) -> Row:
    """`places` are the distances to judge at, and how many pairs were seen at each.

    Where the pairs have different laws, the errors are those of the worst.
    """
    sigmas, table = np.array(list(estimate.sigma_by_type.values())), estimate.table("pair")
    row: Row = {
        "right_order": estimate.order == world.order,
        "terms": " ".join(estimate.terms),
        "cutoff": table["r"].max(),
        "scheme": estimate.scheme,
        "sigma_error": max(sigmas / world.sigmas - 1, key=abs),
        "field_helps": estimate.held_out.get("field", 0) > _HELPS,
        "warnings": " ".join(one.code for one in estimate.warnings),
        "failed": " ".join(check.code for check in estimate.checks if check.verdict == "failed"),
        "false_terms": " ".join(name for name in estimate.terms if name not in world.real_terms),
    }
    each = pd.DataFrame([errors_of(table, places, world, law) for law in world.laws])
    return row | each.max().to_dict() | each.filter(like="coverage").mean().to_dict()


def errors_of(table: pd.DataFrame, places: pd.DataFrame, world: World, law: Law) -> Row:
    pairs = np.ndindex(world.strengths.shape)
    curves = pd.concat(_beside_truth(table, places, world, law, *pair) for pair in pairs)
    weights, outer = curves["pairs"], curves[curves["outer"]]
    row: Row = {"force_coverage": np.average(curves["drift_miss"] <= 0, weights=weights)}
    if size := weights @ curves["drift"] ** 2:
        row["force_miss"] = np.sqrt(weights @ curves["drift_miss"].clip(lower=0) ** 2 / size)
    if outer["potential_error"].notna().all():
        row["potential_coverage"] = np.average(curves["potential_miss"] <= 0, weights=weights)
        row |= outer[["potential_error", "potential_width", "potential_miss"]].max().to_dict()
    return row


def _of_pair(table: pd.DataFrame, on: int, by: int) -> pd.DataFrame:
    return table.query(f"on == '{TYPES[on]}' and by == '{TYPES[by]}'") if "on" in table else table


def _beside_truth(
    table: pd.DataFrame, places: pd.DataFrame, world: World, law: Law, on: int, by: int
) -> pd.DataFrame:
    """At the `places`, and with no weight at the fit's own distances beyond them."""
    table, places = _of_pair(table, on, by), _of_pair(places, on, by)
    if (places["r"] < world.range).any():
        places = places[places["r"] < world.range]
    further = table["r"][table["r"] > max(world.range, places["r"].max())]
    r, pairs = np.append(places["r"], further), np.append(places["pairs"], 0 * further)

    def fitted(column: str) -> np.ndarray:
        known = table[np.isfinite(table[column])]
        if known.empty:
            return np.full(len(r), np.nan)
        return np.interp(r, known["r"], known[column], right=0)

    factor, stretch = law
    drift = factor / stretch * world.drift(r / stretch, on, by)
    potential = factor * world.potential(r / stretch, on, by)
    lower, upper = fitted("potential_lower"), fitted("potential_upper")
    nothing = _NOTHING * (r > table["r"].max())
    return pd.DataFrame(
        {
            "pairs": pairs,
            "drift": drift,
            "outer": pairs.cumsum() > _INNERMOST * pairs.sum(),
            "drift_miss": np.maximum(fitted("lower") - drift, drift - fitted("upper"))
            - nothing * world.thermal[on],
            "potential_error": np.abs(fitted("potential") - potential),
            "potential_width": (upper - lower) / 2,
            "potential_miss": np.maximum(lower - potential, potential - upper) - nothing,
        }
    )
