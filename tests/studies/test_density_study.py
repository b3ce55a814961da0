"""The films of the study of densities against outside truths, and its scoring."""

import numpy as np
import pytest
from films import SIGMA, drift, fitted, line, scores

from pairlearn.studies.partial import lang_lu
from pairlearn.studies.partial.mean_field import particle_paths
from pairlearn.studies.partial.scores import law_of_distance


@pytest.mark.parametrize("example", lang_lu.EXAMPLES, ids=lambda example: example.name)
def test_the_films_give_the_norms_that_lang_and_lu_published(example):
    r, weights = law_of_distance(lang_lu.film_of(example, 3), 20 / 300, is_periodic=False)
    norm = np.sqrt(weights @ example.drift(r) ** 2)
    assert norm == pytest.approx(example.published_norm, rel=0.005)


def test_the_particle_mesh_gives_the_sum_over_pairs():
    rng = np.random.default_rng(0)
    x, dt = rng.standard_normal((200, 2)), 1e-4
    moved = particle_paths(x, drift, 0.0, np.array([0, dt]), 1, rng, 256)[-1]
    apart = x - x[:, None]
    r = np.linalg.norm(apart, axis=2, keepdims=True) + 1e-12
    np.testing.assert_allclose((moved - x) / dt, np.mean(drift(r) * apart / r, axis=1), atol=2e-3)


def test_a_fit_is_scored_against_the_kernel_that_is_named():
    wrong = scores(fitted(line(), sigma=SIGMA), line(), lambda r: 2 * drift(r))
    assert wrong["error"] == pytest.approx(0.5, abs=0.01) and wrong["coverage"] < 0.2
