"""Checks on hidden kinds: whether unlike tracks fall into any, and what unsure labels could do."""

from dataclasses import replace

import numpy as np

from pairlearn.checks.finding import CERTAIN, Finding, scaled_move
from pairlearn.checks.tracks.refits import Refitter
from pairlearn.inference.kinds.sorting import sorted_into_kinds
from pairlearn.inference.tracks.pilots import Pilot


def with_number_of_kinds(unlike: Finding, pilot: Pilot) -> Finding:
    """Add to a finding of `unlike` particles whether the trial fit `pilot` shows distinct kinds."""
    columns = pilot.sample.columns
    keys = columns["film"].astype(np.int64) * (columns["track"].max() + 1) + columns["track"]
    distinct, track = np.unique(keys, return_inverse=True)
    pilot = replace(pilot, sample=pilot.sample.with_columns(track=track))
    count = sorted_into_kinds(pilot.sample, pilot.faults, pilot, len(distinct)).count
    if count == 1:
        return replace(unlike, case="spread")
    return replace(unlike, case="kinds", numbers=unlike.numbers | {"kinds": count})


def uncertain_types(refitter: Refitter) -> Finding | None:
    """Measure how the fit would move under other labels that are as plausible as those it used.

    This is multiple imputation: the frames' column "drawn_kinds" holds labels that were drawn from
    each track's probabilities. The result is None if the types were not found by the fit.
    """
    frames = refitter.pilot.faults.removed_from(refitter.pilot.sample)
    if "drawn_kinds" not in frames.columns:
        return None
    draws = frames.columns["drawn_kinds"].T
    moves = []
    for kind in draws:
        if (kind != frames.kind).any():
            relabelled = frames._replace(kind=np.ascontiguousarray(kind))
            change = refitter.change_with(relabelled, refitter.pilot.specification.scheme)
            moves += [scaled_move(change.whole_move, len(draws) ** -0.5)] if change else []
    if not moves:
        return Finding("uncertain-types", "sure")
    numbers = {"share": float(np.mean(draws != frames.kind))}
    return Finding("uncertain-types", "unsure", numbers, tuple(moves), z=CERTAIN)
