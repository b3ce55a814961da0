"""Each check fails for its own cause, and passes on clean data."""

import numpy as np
import pytest
import twins
from experiments import brownian, codes, fluid, force, inertial, pulls

import pairlearn as pl
from pairlearn.fitting import learn

SIZES = np.linspace(0.75, 1.25, 20)


def periodic(x, **options):
    return learn(pl.Trajectories(x, 0.01, box=8), **options)


def shaken_together(x, normals):
    r = np.linalg.norm(twins.separations(x, 8), axis=-1)
    weights = np.where(r > 0, 0.5 * np.exp(-r), 1)
    return weights @ normals / np.linalg.norm(weights, axis=-1, keepdims=True)


def test_clean_data_pass_every_check():
    verdicts = {check.code: check.verdict for check in periodic(fluid()).checks}
    assert set(verdicts.values()) == {"passed"}
    assert {"halves-differ", "frame-rate", "simulation-differs"} < verdicts.keys()


@pytest.mark.parametrize(
    ("code", "law", "kicks"),
    [
        ("coupled-noise", None, shaken_together),
        ("unlike-particles", None, lambda _, normals: normals / SIZES[:, None] ** 0.5),
        (
            "unlike-particles",
            lambda r, e: force(2 * r / (SIZES + SIZES[:, None]))[..., None] * e,
            None,
        ),
        (
            "non-central-force",
            lambda r, e: force(r)[..., None] * (e + 0.4 * e[..., ::-1] * [1, -1]),
            None,
        ),
        ("non-central-force", lambda r, e: force(r)[..., None] * (0.5 + e[..., :1] ** 2) * e, None),
    ],
    ids=["coupled", "mobilities", "diameters", "spinning", "dipolar"],
)
def test_what_the_model_lacks_is_named(code, law, kicks):
    x = brownian(
        lambda x: pulls(x, 8, *[law] if law else []), (2, 20, 2), 2400, kicks=kicks, substeps=2
    )
    terms = ["pair"] if code == "non-central-force" else None  # or the bearing would be fitted
    checks = periodic(x, terms=terms).checks
    failed = {check.code: check.shift or 0 for check in checks if check.verdict == "failed"}
    # A model that lacks something also holds the particles back less than it should.
    symptoms = {"simulation-differs", "hidden-forces", "hidden-neighbours", "misfit"}
    assert failed.keys() - symptoms == {code}
    assert failed[code] >= failed.get("hidden-neighbours", 0)


def test_a_force_that_changes_halfway_fails_the_halves():
    steps = iter(range(10**6))
    x = brownian(lambda x: (1 if next(steps) < 700 else 0.5) * pulls(x, 8), substeps=2)
    assert "halves-differ" in codes(periodic(x))


def test_two_films_that_differ_are_too_few_to_measure_their_spread():
    factors = np.array([1, 0.5])[:, None, None]
    x = brownian(lambda x: factors * pulls(x, 8), (2, 20, 2), 1800, substeps=2)
    (warning,) = (one for one in periodic(x).warnings if one.code == "halves-differ")
    assert "from one film to another" in warning.message


def test_frames_too_far_apart_fail_at_half_the_rate():
    x = brownian(lambda x: pulls(x, 8), (20, 20, 2), 1000, substeps=1)[:, ::10]
    assert "frame-rate" in codes(learn(pl.Trajectories(x, 0.1, box=8), scheme="trapezoid"))


def test_a_force_at_the_cutoff_is_a_warning():
    estimate = periodic(fluid(), cutoff=1.0)
    assert "force-at-cutoff" in codes(estimate)


def test_a_model_without_its_friction_fails_in_simulation():
    x = inertial(lambda x, v: pulls(x, 8) - 2 * v, frames=400)
    estimate = learn(pl.Trajectories(x, 0.04, box=8), order=2, terms=["pair"])
    assert {check.code: check.verdict for check in estimate.checks}[
        "simulation-differs"
    ] == "failed"
    assert estimate.warnings


def test_a_tail_beat_changes_the_answer_with_the_lag():
    rng, beat = np.random.default_rng(1), np.zeros((6, 16, 2))

    def acceleration(x, v):
        beat[:] += -beat * 0.008 / 0.1 + 40 * 0.008**0.5 * rng.normal(size=beat.shape)
        return pulls(x, 8) - 3 * v + beat

    estimate = learn(pl.Trajectories(inertial(acceleration, beat.shape, 500), 0.04, box=8))
    # Hidden neighbours would give such a noise too, so one warning may list both.
    (warning,) = estimate.warnings
    assert estimate.order == 2 and warning.code != "hidden-neighbours"
    assert "instrument-lag" in warning.code + warning.message
