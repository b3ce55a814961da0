"""Solve the fitted mean-field equation from a film's first frame, and compare it with the film.

The method is Galerkin's, on the waves of the clip's grid. Diffusion is integrated exactly, by an
integrating factor, and the drift by the Runge-Kutta rule of third order. Near an open edge the
solution is held to the data, since it cannot know what enters there.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

import numpy as np

from pairlearn.checks.finding import Finding, Severity
from pairlearn.inference.densities.fields import cardinal_splines
from pairlearn.inference.densities.mesh import Convolution, Mesh, along_axes, norms
from pairlearn.inference.densities.misfit import long_waves
from pairlearn.inference.densities.weak_form import Moments, WeakForm
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.model.checks import Floats
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair

_CODE = "simulation-differs"
_COURANT = 1.2  # the fastest rate times a step. The rule is stable up to √3
_MOST_STEPS = 40  # in one interval between frames, on average. A stiffer model is not solved
_SHOWN_FRAMES = {1: 65, 2: 3, 3: 3}  # by the dimension
_LARGE = 0.25  # of the film's change: a solution that is further from the data fails
_NOISE_MULTIPLE = 5.0  # the first frame's noise may grow by so much, and is then no evidence


class _Equation:
    """∂u/∂t = D Δu − div(u F), for the amplitudes of the waves of u."""

    def __init__(self, mesh: Mesh, parts: Mapping[str, Fitted], diffusion: float) -> None:
        counts = [axis.usable(axis.cells) for axis in mesh]
        each = list(zip(mesh, counts, strict=True))
        self.waves = [axis.waves(count) for axis, count in each]
        self._slopes = [axis.waves(count, derivative=1) for axis, count in each]
        wavenumbers = norms([axis.wavenumbers(count) for axis, count in each])
        self._decay = diffusion * wavenumbers**2
        self._shortest = np.array([np.pi / axis.spacing for axis in mesh])
        self._field = np.zeros((len(mesh), *(axis.cells for axis in mesh)))
        self._convolution, self._stiffness = None, 0.0
        for part in parts.values():
            if isinstance(part.term, Pair):
                pull = self._convolution = Convolution(mesh, part.term.edges, part.coefficients)
                self._stiffness = np.abs(pull.wavenumbers * pull.spectra).max()
            elif isinstance(part.term, Field):
                grid = part.term.grid
                splines = cardinal_splines(grid, [axis.centres for axis in mesh])
                self._field = along_axes(splines, part.coefficients.reshape(-1, *grid.shape))

    def masses(self, amplitudes: Floats) -> Floats:
        return along_axes([waves.T for waves in self.waves], amplitudes)

    def transport(self, amplitudes: Floats) -> tuple[Floats, float]:
        """The rate at which the drift changes the `amplitudes`, and the fastest wave's rate."""
        masses, drifts = self.masses(amplitudes), self._field
        if self._convolution:
            drifts = drifts + np.concatenate(self._convolution(masses))
        rates = [
            along_axes([*self.waves[:axis], slopes, *self.waves[axis + 1 :]], masses * drifts[axis])
            for axis, slopes in enumerate(self._slopes)
        ]
        fastest = np.tensordot(self._shortest, np.abs(drifts), 1).max()
        return reduce(np.add, rates), float(fastest + self._stiffness * masses.max())

    def step(self, amplitudes: Floats, longest: float) -> tuple[Floats, float]:
        """Advance the `amplitudes` by Heun's rule, for a stable part of the time `longest`."""
        first, fastest = self.transport(amplitudes)
        dt = longest / max(np.ceil(longest * fastest / _COURANT), 1)
        third = np.exp(-self._decay * dt / 3)
        second, _ = self.transport(third * (amplitudes + dt / 3 * first))
        last, _ = self.transport(third**2 * amplitudes + 2 * dt / 3 * third * second)
        return third**3 * (amplitudes + dt / 4 * first) + 3 * dt / 4 * third * last, dt


def solved_masses(form: WeakForm, parts: Mapping[str, Fitted], diffusion: float) -> Floats | None:
    """The masses in each frame of a clip under the fitted terms; None if they are too stiff."""
    clip, data = form.clip, form.masses
    equation = _Equation(clip.mesh, parts, diffusion)
    is_free = form.weight > 0
    amplitudes, solution = along_axes(equation.waves, data[0]), [data[0]]
    steps_left = _MOST_STEPS * max(len(data), 50)
    for before, after in pairwise(data):
        remaining = clip.dt
        while remaining > 1e-9 * clip.dt:
            amplitudes, dt = equation.step(amplitudes, remaining)
            remaining, steps_left = remaining - dt, steps_left - 1
            if not steps_left or np.abs(amplitudes).max() > 1e3 * data[0].sum():
                return None
            if not is_free.all():
                seen = after + (before - after) * remaining / clip.dt
                held = np.where(is_free, equation.masses(amplitudes), seen)
                amplitudes = along_axes(equation.waves, held)
        solution.append(equation.masses(amplitudes))
    return np.array(solution)


def compared_with_solution(moments: Moments, solution: Floats | None) -> Finding:
    """Check how far the `solution` is from a clip, in its long waves, beside the clip's change."""
    if solution is None:
        return Finding(_CODE, "too stiff", severity=Severity.NOT_TESTED)
    data, used = moments.values, long_waves(moments)
    error = np.sqrt(np.mean((moments.form.summed(solution) - data)[:, used] ** 2))
    change = np.sqrt(np.mean((data - data[0])[:, used] ** 2))
    numbers = {"error": float(error / max(change, 1e-300))}
    if error > max(_LARGE * change, _NOISE_MULTIPLE * moments.graininess):
        return Finding(_CODE, "solution differs", numbers, severity=Severity.FAILS)
    return Finding(_CODE, "solution agrees", numbers)


def shown(form: WeakForm, solution: Floats | None) -> SolvedFilm:
    """Some frames of a clip and of its `solution`, for the report."""
    mesh, masses = form.clip.mesh, form.masses
    frames = np.unique(np.linspace(0, len(masses) - 1, _SHOWN_FRAMES[len(mesh)]).astype(int))
    unit = masses[0].sum() * np.prod([axis.spacing for axis in mesh])
    return SolvedFilm(
        times=form.clip.start + form.clip.dt * frames,
        corner=np.array([axis.low for axis in mesh]),
        sides=np.array([axis.length for axis in mesh]),
        data=masses[frames] / unit,
        model=(masses[:0] if solution is None else solution[frames]) / unit,
    )
