"""Second-order systems, and swimmers."""

import numpy as np
import pytest
import twins
from experiments import brownian, codes, force_error, inertial, potential, pulls

import pairlearn as pl
from pairlearn.fitting import learn


def rate(r):
    return 0.4 * np.exp(-((r / 1.8) ** 2))


@pytest.fixture(scope="module")
def langevin():
    return inertial(lambda x, v: pulls(x, 8) - v)


@pytest.fixture(scope="module")
def school():
    def acceleration(x, v):
        r = np.linalg.norm(twins.separations(x, 8), axis=-1)
        aligning = np.einsum("mij,mijd->mid", rate(r), twins.separations(v))
        return pulls(x, 8) + aligning + (1 - np.sum(v**2, axis=-1, keepdims=True) / 2) * v

    return inertial(acceleration, (6, 16, 2))


@pytest.mark.parametrize("error", [0, 0.01])
def test_inertia_is_found_from_positions_alone(langevin, error):
    x = langevin + np.random.default_rng(1).normal(0, error, langevin.shape)
    x[np.random.default_rng(2).random(x.shape[:3]) < 0.002] = np.nan
    estimate = learn(pl.Trajectories(x % 8, 0.04, box=8))
    assert (estimate.order, estimate.terms, codes(estimate)) == (2, ("pair", "propulsion"), set())
    assert force_error(estimate) < 0.07
    assert estimate.sigma == pytest.approx(1, rel=0.03)
    assert estimate.localisation_noise == pytest.approx(error, abs=5e-4)
    friction, table = estimate.table("propulsion"), estimate.table().query("r > 0.5")
    np.testing.assert_allclose(friction.acceleration, -friction.speed, rtol=0.15, atol=0.05)
    assert np.abs(table.potential - potential(table.r)).max() < 0.3


def test_a_school_aligns_and_has_no_potential(school, tmp_path):
    learn(pl.Trajectories(school, 0.04, box=8)).save(tmp_path / "kernel.npz")
    estimate = pl.load(tmp_path / "kernel.npz")
    assert estimate.terms == ("pair", "alignment", "propulsion")
    assert min(estimate.held_out.values()) > 20
    table = estimate.table("alignment")
    assert np.average((table.rate - rate(table.r)) ** 2, weights=table.pairs) < 0.02**2
    assert estimate.table().potential.isna().all()
    assert {"speed", "nearest neighbour", "polarisation"} < {c.name for c in estimate.comparisons}

    def speed(x):
        return np.linalg.norm(np.diff(x, axis=1), axis=-1).mean()

    again = pl.simulate(estimate, 6, 32.0, 0.04).positions
    assert speed(again[:, 400:]) == pytest.approx(speed(school[:, 400:]), rel=0.06)


def test_the_order_and_the_terms_can_be_given(school):
    data = pl.Trajectories(school[:2], 0.04, box=8)
    assert learn(data, terms=["pair", "alignment"]).terms == ("pair", "alignment")
    assert learn(data, terms=["alignment"]).terms == ("alignment",)
    forced = learn(data, order=1)
    assert forced.order == 1 and "persistent-motion" in codes(forced)


def test_a_few_jumps_do_not_decide_the_fit(langevin):
    rng = np.random.default_rng(3)
    x = langevin + (rng.random((*langevin.shape[:3], 1)) < 0.002) * rng.normal(
        0, 0.5, langevin.shape
    )
    estimate = learn(pl.Trajectories(x, 0.04, box=8))
    assert estimate.order == 2 and estimate.bad_steps > 100
    assert force_error(estimate) < 0.08


def test_orbits_without_noise_give_newtons_law_over_two_decades():
    """Kepler's equation gives the orbits, about a centre that nothing moves."""
    t, axes = np.arange(700)[:, None] * 0.03, np.geomspace(1, 80, 6)
    mean, eccentricity, tilt = t / axes**1.5 + np.arange(6), 0.25, np.arange(6) * 2.4
    anomaly = mean.copy()
    for _ in range(40):
        anomaly = mean + eccentricity * np.sin(anomaly)
    z = axes * (
        np.cos(anomaly) - eccentricity + 1j * np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    )
    z = np.column_stack([0 * t, z * np.exp(1j * tilt)])
    estimate = learn(
        pl.Trajectories(np.stack([z.real, z.imag], -1), 0.03, types=["Sun", *"pppppp"])
    )
    r = np.abs(z[5:-5:10, 1:]).ravel()
    assert (estimate.order, estimate.terms) == (2, ("pair",))
    np.testing.assert_allclose(estimate(r, "p", "Sun") * r**3 / 7, 1, rtol=0.01)


def test_swimming_is_measured_and_kept_out_of_the_force():
    rng, shape = np.random.default_rng(5), (4, 20, 2)
    heading = rng.uniform(0, 2 * np.pi, shape[:2])

    def drift(x):
        heading[:] += np.sqrt(2 * 0.0025) * rng.normal(size=heading.shape)
        return pulls(x, 8) + 3 * np.stack([np.cos(heading), np.sin(heading)], axis=-1)

    estimate = learn(pl.Trajectories(brownian(drift, shape, 1200), 0.01, box=8))
    assert estimate.order == 1
    assert estimate.swimming == pytest.approx((3, 1), rel=0.25)
    assert estimate.sigma == pytest.approx(1, rel=0.02)
    assert force_error(estimate) < 0.1


def test_a_written_second_order_system_follows_its_closed_form():
    """With φ = ω², each particle swings about the centre, damped by friction and alignment."""
    system = pl.System(
        lambda r: 4.0, 5, 2, 0, pl.Normal(0, 1), order=2,
        propulsion=lambda v: -0.3 * v, alignment=lambda r: 0.02,
    )  # fmt: skip
    x = pl.simulate(system, 2, 3, 0.002, gap=50).positions
    x, t = x - x.mean(axis=2, keepdims=True), np.arange(31)[:, None, None] * 0.1
    omega = np.sqrt(4 - 0.2**2)
    swing = np.exp(-0.2 * t) * (np.cos(omega * t) + 0.2 / omega * np.sin(omega * t))
    np.testing.assert_allclose(x, x[:, :1] * swing, atol=2e-3)


def test_a_written_field_holds_the_variance_that_it_should():
    system = pl.System(lambda r: 0, 1, 2, 1.0, pl.Normal(0, 0.5), field=lambda x: -2 * x)
    assert pl.simulate(system, 2000, 1, 0.01).positions[:, -1].var() == pytest.approx(
        0.25, rel=0.08
    )
