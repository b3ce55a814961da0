"""Terms, schemes and their normal equations, each path against the others and against a twin."""

from dataclasses import replace

import numpy as np
import pytest
import twins
from experiments import brownian, force_error, pulls

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.inference.equations import assembly, couples, products
from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.equations.schemes import LAGGED, LAGGED_NUMEROV, SCHEMES
from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Features, Term

EDGES = np.linspace(0, 3, 41)


class Vortex(Term):
    """A term that the package has never heard of: a rotation about the origin, and a pull to it."""

    name = "vortex"
    size = 2

    def features(self, state):
        x = state.frames.positions
        return Features.of(np.arange(2), np.stack([x[:, ::-1] * [-1, 1], -x], axis=1))


def test_a_term_from_outside_is_fitted_saved_and_simulated(tmp_path):
    x = brownian(lambda x: pulls(x) + 1.5 * x[..., ::-1] * [-1, 1] - 0.5 * x, side=5)
    learn(pl.Trajectories(x, 0.01), terms=["pair", Vortex()]).save(tmp_path / "kernel.npz")
    estimate = pl.load(tmp_path / "kernel.npz")
    np.testing.assert_allclose(estimate.table("vortex").coefficient, [1.5, 0.5], atol=0.15)
    assert force_error(estimate) < 0.1
    z = pl.simulate(estimate, 4, 2.0, 0.01).positions @ [1, 1j]
    turned = np.angle(np.sum(z[:, 1:] * z[:, :-1].conj()))
    assert turned / 0.01 == pytest.approx(1.5, rel=0.1)


@pytest.fixture(scope="module")
def ragged():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 8, (2, 1, 30, 2)) + rng.normal(0, 0.05, (2, 60, 30, 2)).cumsum(axis=1)
    x[rng.random(x.shape[:3]) < 0.05] = np.nan
    return x


@pytest.mark.parametrize("scheme", [*SCHEMES.values(), replace(LAGGED, correlations=(-0.3,))])
def test_couples_sparse_rows_and_dense_rows_agree(ragged, scheme, monkeypatch):
    frames, found = pl.Trajectories(ragged, 0.1, 8, np.arange(30) % 2).frames, []
    monkeypatch.setattr(assembly, "_BATCH_ROWS", 70)
    for few, advantage in ((99, 0), (0, 0), (0, np.inf)):
        monkeypatch.setattr(couples, "FEW", few)
        monkeypatch.setattr(products, "_BLAS_ADVANTAGE", advantage)
        found.append(assemble(frames, [Pair(EDGES, 2)], scheme, 2))
    for other in found[1:]:
        for name in ("matrix", "covariance", "vector", "tallies"):
            np.testing.assert_allclose(getattr(other, name), getattr(found[0], name), atol=1e-9)


def test_order_2_equals_its_dense_twin():
    x = np.random.default_rng(0).normal(0, 0.02, (3, 40, 6, 2)).cumsum(axis=1).cumsum(axis=1)
    edges, dt = np.array([0, 1, 30.0]), 0.1
    v = np.diff(x, axis=1) / dt

    def aligning(x, v):
        r = np.linalg.norm(twins.separations(x), axis=-1)
        inside = np.stack([r < 1, r >= 1], axis=-1)
        return np.einsum("mlijd,mlijk->mlidk", twins.separations(v), inside)

    f = twins.design(x, edges, 0)
    tested = np.concatenate([f[:, 1:-3], aligning(x[:, 1:-3], v[:, :-3])], axis=-1).reshape(-1, 4)
    mean = (f[:, 2:-2] + 10 * f[:, 3:-1] + f[:, 4:]) / 12
    central = aligning(x[:, 3:-1], (v[:, 2:-1] + v[:, 3:]) / 2)
    regressed = np.concatenate([mean, central], axis=-1).reshape(-1, 4)
    terms = [Pair(edges, 1, 0), Alignment(edges, 1, 0)]
    equations = assemble(pl.Trajectories(x, dt).frames, terms, LAGGED_NUMEROV)
    np.testing.assert_allclose(equations.matrix[0], dt * tested.T @ regressed, rtol=1e-9)
    np.testing.assert_allclose(equations.vector[0], tested.T @ np.diff(v, axis=1)[:, 2:].ravel())
    assert equations.slices == {"pair": slice(0, 2), "alignment": slice(2, 4)}


def test_many_neighbours_and_a_field_give_the_same_bits_on_two_threads(threads):
    x = brownian(lambda x: -x * [0.3, 1], (1, 60, 2), 700, side=4, substeps=1)
    results = []
    for count in (1, 2):
        threads(count)
        estimate = learn(pl.Trajectories(x, 0.01))
        results.append([estimate.table(term).to_numpy().ravel() for term in ("pair", "field")])
    np.testing.assert_array_equal(np.concatenate(results[0]), np.concatenate(results[1]))


@pytest.mark.parametrize("empty", [0.0, 0.6])
def test_a_product_of_wide_rows_is_right_whichever_columns_are_empty(empty):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(2, 30, 2, 300)) * (rng.random((2, 1, 1, 300)) >= empty)
    for other in (right, left):
        out = np.ones((300, 300))
        products.add_product(out, left, other)
        np.testing.assert_allclose(out, 1 + np.einsum("kap,kaq->pq", left, other), atol=1e-12)
