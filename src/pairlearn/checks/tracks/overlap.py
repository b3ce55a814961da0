"""Whether particles that repel pass through one another, as bodies do that are seen in projection.

A projection gives the potential of mean force, averaged over the hidden depth. That model
reproduces the picture's g(r), and unless the crowd is dense it leaves no mark on the residuals
either. What gives it away is that g(0) = exp(−U(0) / kT) is far from zero, which solid bodies in
one plane cannot do. Soft particles in a simulation can, so the check asks for a camera's marks.
"""

import numpy as np

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import Finding, Severity
from pairlearn.checks.tracks.camera import NOTICEABLE_CORRELATION
from pairlearn.inference.statistics import LEVEL
from pairlearn.inference.tracks.pilots import Pilot

CODE = "particles-overlap"
_LOW_BARRIER = 2.0  # kT. Over a tenth of the pairs then pass, as they would if there were no force.
# In a plane, the closest 0.1% of independent points are at 0.04 of the median nearest distance. A
# barrier of 2 kT raises that to 0.1.
_CLOSEST, _OVERLAPPING = 0.001, 0.1


def overlap(answer: Answer, pilot: Pilot) -> Finding | None:
    """Fail if filmed particles come to any distance, against a repulsion that is clear but low.

    The result is None unless the trial fit `pilot` is of overdamped motion in a plane, and its
    residuals show errors in the positions or blur.
    """
    noise, term = pilot.noise, answer.pair
    is_filmed = abs((*noise.correlations, 0.0)[0]) > NOTICEABLE_CORRELATION
    if not (term and is_filmed and noise.order == 1 and pilot.sample.dim == 2):
        return None
    nearest = np.minimum(pilot.residuals.forces.nearest.distance, term.cutoff)
    closest, usual = np.quantile(nearest, [_CLOSEST, 0.5])
    part = answer.parts["pair"]
    if closest > _OVERLAPPING * usual or part.log_bayes_factor < LEVEL:
        return Finding(CODE, "no sign")
    for (on, _), integral in answer.potential_matrices.items():
        barrier = -integral[0] @ part.coefficients[on]  # the potential of the close pairs
        if 0 < barrier < _LOW_BARRIER:
            return Finding(CODE, "overlap", {"barrier": float(barrier)}, severity=Severity.FAILS)
    return Finding(CODE, "no sign")
