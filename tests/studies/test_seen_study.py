"""The films of crowds that are seen in part, and the scoring of their fits."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pairlearn.studies.random_laboratory.seen import force_error, recordings, seen_summary, world_of

SETTINGS = {
    "batch": "practice",
    "first": 0,
    "particles": 200,
    "positions": 4000,
    "fractions": [0.5],
}


def test_a_smaller_part_is_followed_for_longer():
    worlds = (world_of(number, SETTINGS, 0) for number in range(20))
    world = next(one for one in worlds if one.place == "periodic")
    (_, whole), (_, half) = recordings(world, SETTINGS)
    assert half.frames.n_frames == 2 * whole.frames.n_frames
    assert half.frames.n_rows == pytest.approx(whole.frames.n_rows, rel=0.25)


def test_a_force_that_is_a_fifth_too_weak_has_that_error():
    worlds = (world_of(number, SETTINGS, 0) for number in range(20))
    world = next(one for one in worlds if len(one.sigmas) == 1)
    r = np.linspace(0.1, 2 * world.range, 50)
    # Beyond the true range the fit is not judged.
    drift = np.where(r < world.range, 0.8 * world.drift(r, 0, 0), 5.0)
    table = pd.DataFrame({"r": r, "drift": drift, "pairs": r**2})
    estimate = SimpleNamespace(table=lambda name: table)
    assert force_error(estimate, world, table) == pytest.approx(0.2)


def test_a_world_that_is_wrong_when_all_is_seen_was_not_made_wrong_by_hiding():
    columns = ["world", "seen", "fit", "force_miss", "named"]
    rows = [(0, 1.0, "default", 0.0, False), (0, 0.5, "default", 0.4, True)]
    rows += [(1, 1.0, "default", 0.4, False), (1, 0.5, "default", 0.4, False)]
    rows += [(0, 0.5, "given", 0.0, False), (1, 0.5, "given", 0.4, False)]
    rest = dict.fromkeys(["force_error", "force_coverage", "potential_coverage"], 0.5)
    trials = pd.DataFrame(rows, columns=columns)
    trials = trials.assign(**rest, potential_miss=0.0, right_order=True, warnings="")
    trials["failed"] = np.where(trials["named"], "misfit geometry hidden-neighbours", None)
    half = seen_summary(trials)[1].set_index("measure")["50% seen"]
    assert half["no option: warned of by `hidden-neighbours`"] == "1 of 2"
    assert half["no option: the same, of those made wrong"] == "1 of 1"
    assert half["no option: the same, or as a candidate under `misfit`"] == "1 of 1"
    assert half["given: wrong, with no warning"] == "1 of 2"
