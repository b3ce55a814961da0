import numpy as np
import pytest

import pairlearn as pl
from pairlearn.fitting import learn
from pairlearn.model.pieces import Pieces
from pairlearn.studies import peers


@pytest.mark.parametrize("peer", [peers.numpy_fit, peers.sparse_fit])
@pytest.mark.parametrize(
    ("system", "degree"), [(pl.opinion_dynamics(), 0), (pl.lennard_jones(), 1)]
)
def test_a_peer_computes_the_papers_estimate(peer, system, degree):
    data, r = pl.simulate(system, 8, 0.05, 0.001), np.linspace(0.1, 2.9, 30)
    basis = pl.PiecewisePolynomial(degree, intervals=6, span=(0, 3), tail=0)
    edges = np.linspace(0, 3, 7)
    theirs = Pieces(edges, peer(data.positions, data.dt, edges, degree))
    np.testing.assert_allclose(theirs(r), learn(data, basis, "euler")(r), rtol=1e-8)
