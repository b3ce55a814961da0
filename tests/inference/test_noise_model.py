"""The model of the noise, against tracks whose covariances are known in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pairlearn as pl
from pairlearn.inference.equations.filtering import steady_filter
from pairlearn.inference.equations.schemes import EULER, LAGGED, NUMEROV
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.stuck import StuckTest

DT, SHAPE = 0.01, (2000, 30, 2)


def normals(seed, shape=SHAPE):
    return np.random.default_rng(seed).normal(size=shape)


def walk(seed=0, sigma=1.0):
    return (sigma * DT**0.5 * normals(seed)).cumsum(axis=0)


def velocity(time, seed=1):
    """Of unit variance along each axis."""
    decay = np.exp(-DT / time)
    kicks = np.sqrt(1 - decay**2) * normals(seed)
    return lfilter([1], [1, -decay], kicks, axis=0, zi=normals(seed + 1, (1, *SHAPE[1:])))[0]


def noise_of(data, scheme=EULER):
    data = data if isinstance(data, pl.Trajectories) else pl.Trajectories(data, DT)
    steps = Steps.of(data.frames, scheme)
    values = steps.response / np.sqrt(steps.duration)[:, None]
    return Noise.of(values, steps, len(data.type_names))


def test_white_noise_has_no_other_part():
    noise = noise_of(walk(sigma=0.7))
    assert noise.sigma == pytest.approx(0.7, rel=0.01)
    assert (noise.lag, noise.position_error, noise.swimming) == (0, 0, (None,))


def test_each_axis_has_its_own_errors():
    noise = noise_of(walk() + [0.03, 0.08] * normals(1))
    np.testing.assert_allclose(np.sqrt(noise.types[0].errors), [0.03, 0.08], rtol=0.1)
    assert (noise.sigma, noise.lag) == (pytest.approx(1, rel=0.015), 1)


def test_an_axis_without_motion_does_not_turn_the_rest_into_errors():
    noise = noise_of(walk() * [1, 0])
    assert (noise.sigma**2, noise.position_error) == (pytest.approx(0.5, rel=0.02), 0)


def test_an_open_shutter_gives_a_quarter_and_hides_no_diffusion():
    fine = (np.sqrt(DT / 10) * normals(0, (20_000, 30, 2))).cumsum(axis=0)
    noise = noise_of(fine.reshape(2000, 10, 30, 2).mean(axis=1))
    assert noise.correlations == pytest.approx((0.25,), abs=0.01)
    assert (noise.sigma, noise.position_error) == (pytest.approx(1, rel=0.015), 0)


def test_a_trackers_smoothing_needs_a_longer_lag():
    x = walk()
    noise = noise_of((x[2:] + x[1:-1] + x[:-2]) / 3)
    assert (noise.sigma, noise.lag) == (pytest.approx(1, rel=0.04), 2)


def test_a_brief_velocity_counts_in_sigma():
    noise = noise_of(walk() + (5 * DT * velocity(2 * DT)).cumsum(axis=0))
    assert noise.sigma**2 == pytest.approx(1 + 25 * DT / np.tanh(1 / 4), rel=0.05)
    assert noise.swimming == (None,)


def test_only_the_type_that_swims_has_a_velocity():
    swims = (np.arange(30) < 15)[:, None]
    x = walk(sigma=np.where(swims, 1, 0.5)) + (2 * DT * swims * velocity(0.5)).cumsum(axis=0)
    noise = noise_of(pl.Trajectories(x, DT, types=np.where(swims[:, 0], "a", "b")))
    np.testing.assert_allclose(noise.sigmas, [1, 0.5], rtol=0.015)
    assert noise.swimming == (pytest.approx((2 * np.sqrt(2), 0.5), rel=0.2), None)
    assert not noise.inertial
    (decay, gain), (_, none) = noise.applied_to(LAGGED).memory
    assert (decay, none) == (pytest.approx(np.exp(-DT / 0.5), abs=0.005), 0) and gain > 0


def test_the_filter_leaves_white_innovations_of_the_variance_that_it_says():
    decay, steps = np.exp(-DT / 0.2), normals(0) + 0.7 * velocity(0.2)
    gain, variance = steady_filter(0.49, decay)
    left = lfilter([1, -decay], [1, gain - decay], steps, axis=0)[100:]
    assert left.var() == pytest.approx(variance, rel=0.01)
    assert abs(np.mean(left[1:] * left[:-1])) < 0.012


def test_inertia_is_told_from_swimming_and_measured_at_order_2():
    fine = (np.sqrt(DT / 20) * normals(0, (40_000, 30, 2))).cumsum(axis=0).cumsum(axis=0) * DT / 20
    x = fine[::20] + 5e-4 * normals(1)
    assert noise_of((DT * velocity(0.3)).cumsum(axis=0)).inertial
    noise = noise_of(x, NUMEROV)
    assert (noise.sigma, noise.position_error) == pytest.approx((1, 5e-4), rel=0.04)
    assert (noise.lag, noise_of(fine[::20], NUMEROV).lag) == (1, 0)


@pytest.mark.parametrize("error", [3e-4, 1e-3, 2e-3])
def test_inertia_is_found_though_its_spectrum_spans_decades(error):
    for seed in range(0, 16, 2):
        x = (DT * velocity(0.15, seed)).cumsum(axis=0) + error * normals(seed + 20)
        assert noise_of(x[:330]).inertial


def test_recordings_at_two_rates_share_one_sigma_and_one_error():
    x = walk() + 0.07 * normals(1)
    frame, track = np.indices(SHAPE[:2]).reshape(2, -1)
    table = pd.DataFrame(x.reshape(-1, 2), columns=["x", "y"]).assign(time=frame * DT, id=track)
    table = table.assign(trajectory=track // 15)[(track < 15) | (frame % 4 == 0)]
    noise = noise_of(pl.read(table))
    assert (noise.sigma, noise.position_error) == pytest.approx((1, 0.07), rel=0.03)
    assert noise.applied_to(LAGGED).covariances


def test_a_few_huge_steps_do_not_hide_the_errors():
    jumps = 30 * (np.random.default_rng(2).random(SHAPE) < 2e-4)
    assert noise_of(walk() + 0.07 * normals(1) + jumps.cumsum(axis=0)).correlations[0] < -0.2


@pytest.mark.parametrize(("slowest", "error", "stuck"), [(0, 0.05, 6), (0.15, 0, 0), (1, 0.05, 0)])
def test_stuck_is_told_from_slow_even_among_errors(slowest, error, stuck):
    x = walk(sigma=np.where(np.arange(30) < 6, slowest, 1)[:, None]) + error * normals(1)
    frames = pl.Trajectories(x, DT).frames
    test = StuckTest.of(frames, 1, flows=False)
    marked = test.marks(frames).reshape(SHAPE[:2]).mean(axis=0) if test else np.zeros(30)
    np.testing.assert_allclose(marked, np.arange(30) < stuck, atol=0.12)
