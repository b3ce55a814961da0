"""Further priors for a pair force that is seen only through a convolution.

A density shows nothing of the kernel that is finer than its own structure, at any distance. The
usual priors let the smoothness change freely along the curve, and then leave that detail to chance.
These have one length of smoothness for the whole curve, which the long waves can determine:

    φ(r) = envelope(r) g(r),

where g is an even Gaussian process with the squared-exponential covariance. The fits under all the
priors are averaged by their evidence, so a film that does show a sharp feature still gets it.
"""

from dataclasses import dataclass

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.priors import Prior, independent

_LENGTHS = np.geomspace(1 / 32, 1, 11)  # of smoothness, as fractions of the cutoff
_ENVELOPES = (1.0, 1.5, 2.5, 5.0)  # their widths, in lengths of smoothness
# A length's prior odds grow as this power of it. Fine detail hardly changes a film, so the evidence
# does little to rule it out, and with even odds it would fill the average with ripples.
_FAVOUR = 2.0
_NEGLIGIBLE = 1e-12  # of the largest variance: a weaker mode is left out
_STRETCH = 0.5  # the length of smoothness grows by this much for each unit of distance


@dataclass(frozen=True, eq=False)
class BlurredPair(Pair):
    """The pair force, with the further priors. It is saved, and opens, as any other."""

    def priors(self) -> list[Prior]:
        """The usual priors lie in the middle of the list, from where a rough fit takes its own."""
        r = self.edges / self.cutoff
        further = [_stationary(r, length, width) for length in _LENGTHS for width in _ENVELOPES]
        half = len(further) // 2
        importance = r**2 * np.gradient(r)  # in the integral of the squared drift, r φ
        priors = [*further[:half], *super().priors(), *further[half:]]
        return [prior._replace(importance=importance) for prior in priors]


def _stationary(r: Floats, length: float, width: float) -> Prior:
    """The prior for φ at the distances `r`, whose envelope is so many `length`s wide."""
    s = np.arcsinh(_STRETCH * r / length) / _STRETCH
    covariance = sum(np.exp(-((s[:, None] - sign * s) ** 2) / 2) for sign in (1, -1))
    variances, shapes = np.linalg.eigh(covariance)
    kept = variances > _NEGLIGIBLE * variances[-1]
    modes = np.exp(-((s[:, None] / width) ** 2)) * shapes[:, kept] * np.sqrt(variances[kept])
    count = modes.shape[1]
    levels = np.arange(-6.0, 50, 4)
    log_odds = _FAVOUR * np.log(length / _LENGTHS[0])
    return independent(count)._replace(
        modes=modes, free=np.zeros(count, bool), levels=levels, log_normaliser=log_odds
    )
