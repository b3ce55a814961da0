"""What a user does to the data before a fit must reach the fit."""

import numpy as np
import pandas as pd
import pytest

import pairlearn as pl
from pairlearn.fitting import learn

WALK = (
    np.random.default_rng(0).normal(0, 0.025, (3, 200, 6, 2)).cumsum(axis=1) + np.arange(6)[:, None]
)


def table():
    frame, track = np.indices(WALK.shape[1:3]).reshape(2, -1)
    columns = {"frame": frame, "id": track, "type": np.array(list("ab"))[track % 2]}
    return pd.DataFrame(columns | dict(zip("xy", WALK[0].reshape(-1, 2).T, strict=True)))


MAKERS = {
    "plain": lambda: pl.Trajectories(WALK.copy(), 0.01),
    "box": lambda: pl.Trajectories(WALK.copy(), 0.01, box=50),
    "types": lambda: pl.Trajectories(WALK.copy(), 0.01, types=list("ababab")),
    "read": lambda: pl.read(table(), 0.01),
}


def spread(data):
    frames = data.frames
    stepping = frames.successor >= 0
    return frames.increments()[stepping].std() / frames.step.max() ** 0.5, stepping.sum()


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_edits_count_whatever_the_data_came_from(make):
    data = make()
    sigma, steps = spread(data)
    data.dt = 0.04
    assert spread(data) == pytest.approx((sigma / 2, steps))
    data.positions *= 3
    assert spread(data) == pytest.approx((1.5 * sigma, steps))
    data.positions[0, 50, 2] = np.nan
    assert spread(data)[1] == steps - 2
    data.positions[0, 50, 2] = data.positions[0, 49, 2]
    assert spread(data)[1] == steps
    assert data.type_names == make().type_names
    data.dt = -1
    with pytest.raises(pl.InputError, match="dt"):
        learn(data)


def test_positions_can_be_replaced_by_fewer_frames():
    data = MAKERS["box"]()
    data.positions = data.positions[:, ::2]
    assert (data.frames.n_frames, data.frames.box[0, 0]) == (300, 50)


@pytest.mark.parametrize("wrap", [lambda x: x, list], ids=["array", "list"])
def test_a_masked_value_was_not_seen(wrap):
    x = WALK.copy()
    x[:, 40::40, 1] = -999
    sigma, steps = spread(pl.Trajectories(wrap(np.ma.masked_equal(x, -999)), 0.01))
    assert (sigma, steps) == (pytest.approx(0.25, rel=0.03), 3 * (199 * 6 - 8))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pl.Trajectories(WALK[..., 0], 1), r"positions\[..., None\]"),
        (lambda: pl.Trajectories(WALK[:, :, :2, 0], 1), r"positions\[..., None\]"),
        (lambda: pl.Trajectories(WALK.transpose(0, 2, 1, 3), 1), "axes"),
        (lambda: pl.Trajectories(WALK + 1j, 1), "complex"),
        (lambda: pl.fit(MAKERS["plain"](), "euler"), "scheme='euler'"),
        (lambda: pl.fit(MAKERS["plain"](), order=3), "order"),
        (lambda: pl.fit(MAKERS["plain"](), terms=["wind"]), "wind"),
        (lambda: pl.fit(MAKERS["plain"](), order=1, terms=["alignment"]), "order 2"),
        (lambda: pl.fit(MAKERS["plain"](), scheme="euler", order=2), "order 1"),
        (lambda: pl.simulate("opinion", 1, 1, 0.1), "System or an Estimate"),
        (lambda: pl.System(abs, 2, 1, 1, pl.Normal(0, 1), alignment=abs), "order=2"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(pl.InputError, match=cause):
        call()
