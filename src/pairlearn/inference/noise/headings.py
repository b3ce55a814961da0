"""What the errors of measured headings add to the residuals, and σ without that.

A drift F that is evaluated at a wrong heading has an error. Those errors are independent from frame
to frame, so over long times they add Δt ⟨|error|²⟩ / d to σ², as if they were diffusion. To measure
them, the drift is evaluated once more at the same positions, with the next frame's headings:

    ⟨|F(θ_t+1) − F(θ_t)|²⟩ / 2 = ⟨|error|²⟩ × (s² + D Δt) / s²,

where s is the error of a heading, and D is the rate at which the true heading diffuses.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import dots
from pairlearn.model.dynamics import Dynamics, for_each_row
from pairlearn.model.headings import angle_column, angle_error, angles_of, turning_rate

_LEAST_LEFT = 0.1  # of σ². The correction is not precise enough to leave less


def without_heading_errors(noise: Noise, residuals: Residuals, dynamics: Dynamics) -> Noise:
    """The `noise` of the first-order `residuals` of `dynamics`, with the particles' own σ.

    The covariances stay as they are, since the errors do add to the uncertainty of the fit.
    """
    steps = residuals.steps
    frames = steps.frames
    next_angles = {str(angle_column(frames)): angles_of(frames)[frames.successor]}
    turned = for_each_row(dynamics.drift, frames.with_columns(**next_angles))
    change = (turned - sum(residuals.forces.drifts))[steps.rows[:, 0]]
    squared_error = angle_error(frames) ** 2
    share = squared_error / max(squared_error + turning_rate(frames) * noise.dt, 1e-300)
    added = share * dots(change, change) / 2 * steps.weight * steps.duration / frames.dim
    types = []
    for kind, own in enumerate(noise.types):
        left = own.diffusion - float(np.mean(added[residuals.of_kind(kind)]))
        types.append(own._replace(diffusion=max(left, _LEAST_LEFT * own.diffusion)))
    return replace(noise, types=tuple(types))
