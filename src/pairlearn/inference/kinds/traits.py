"""A track's traits: the ways in which it may depart from a fit that takes all particles as alike.

Each trait is the coefficient of a linear regression of that fit's residuals e on a feature z:

    response   the track's own residuals, on the pull of its neighbours in shells of distance
    action     its neighbours' residuals, on the pull that it exerts on them in those shells
    drive      its own residuals, on its earlier motion and on each of the other fitted terms

The logarithm of its noise's variance is one more. The features are taken before the step, so the
regression is the reduced form of the fit's instrumental variables. Each track then has a Gaussian
likelihood for its traits θ, exp(h·θ − θ·Jθ / 2), with the score h = Σ z·e and the information
J = Σ z zᵀ, where e has been made white, and e and z are in units of the track's own noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.statistics import dots, sums_of_earlier
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.dynamics import over_states
from pairlearn.model.neighbours import Neighbours
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial
from pairlearn.runtime.compiling import compiled

# The share of the pairs that lies within the border of each shell but the last.
_SHELLS = (0.01, 0.04, 0.12, 0.3, 0.6)
# The features of one central force: a pull that is constant in each shell, and the fitted pull.
_PULLS = len(_SHELLS) + 2
_LAST_LAGS = (8, 64)  # of the stretches of earlier steps that show a swimmer's drive
_PRIOR_STEPS = 20  # a track's variance is drawn to that of all tracks, as if by so many steps


class Likelihoods(NamedTuple):
    """Each track's Gaussian likelihood of some traits."""

    scores: Floats  # (tracks, traits)
    information: Floats  # (tracks, traits, traits)

    def along(self, directions: Floats) -> "Likelihoods":
        """The likelihoods of the amplitudes w, if the traits are `directions` @ w."""
        return Likelihoods(self.scores @ directions, directions.T @ self.information @ directions)

    def about(self, origin: Floats) -> "Likelihoods":
        """The likelihoods of the departures from the traits `origin`."""
        return Likelihoods(self.scores - self.information @ origin, self.information)


class _Sums(NamedTuple):
    """One window's features. A track here is one of those that appear in the window."""

    own: Floats  # (steps, d, traits) of response and drive, in units of the step's noise
    errors: Floats  # (steps, d) the residuals, in those units
    squares: Floats  # (steps,) their mean squares, in the data's units
    action: Floats  # (tracks, forces, _PULLS, 3): see `_add_pulls`


@dataclass(frozen=True)
class Traits:
    """The traits of so many `tracks` under the trial fit `pilot`."""

    pilot: Pilot
    tracks: int

    def likelihoods(
        self, windows: Iterable[Residuals], tracks: Integers, directions: Floats | None = None
    ) -> Likelihoods:
        """Sum the likelihoods of some `tracks` over the `windows` of residuals.

        They are of all the traits, or of the amplitudes of some `directions` (traits, amplitudes).
        """
        directions = np.eye(self.count) if directions is None else directions
        if self.pilot.specification.exact:
            # Without noise, a residual is only its own particle's misfit, which hides any action.
            directions = directions * (np.arange(self.count) < self._own_count)[:, None]
        size = directions.shape[1]
        total = Likelihoods(np.zeros((len(tracks), size)), np.zeros((len(tracks), size, size)))
        place = np.full(self.tracks, -1)
        place[tracks] = np.arange(len(tracks))
        energy, steps = np.zeros((2, len(tracks)))
        for residuals in windows:
            present, track_of_row = np.unique(
                residuals.steps.frames.columns["track"], return_inverse=True
            )
            sums = self._sums(residuals, track_of_row)
            track = place[present][track_of_row[residuals.steps.instrument]]
            _add_own(total, track, sums, directions[: self._own_count])
            _add_action(total, place[present], sums.action, directions[self._own_count : -1])
            squares = sums.squares[track >= 0]
            energy += np.bincount(track[track >= 0], squares, len(tracks))
            steps += np.bincount(track[track >= 0], minlength=len(tracks))
        noise = self._of_noise(energy, steps)
        return Likelihoods(
            total.scores + noise.scores * directions[-1],
            total.information + noise.information * np.outer(*[directions[-1]] * 2),
        )

    @property
    def count(self) -> int:
        """The number of traits: those of response and drive, those of action, and the noise."""
        return self._own_count + self._pull_count + 1

    @cached_property
    def _central(self) -> list[Fitted]:
        parts = self.pilot.parts
        return [part for part in parts if isinstance(part.term, Radial) and part.term.is_central]

    @cached_property
    def _others(self) -> list[tuple[Fitted, Floats]]:
        """Each other term, with its coefficients split into a column for each of its details."""
        others = []
        for part in self.pilot.parts:
            if part not in self._central:
                labels = part.term.details
                is_own = labels[:, None] == np.unique(labels)
                others.append((part, part.coefficients[0][:, None] * is_own))
        return others

    @property
    def _pull_count(self) -> int:
        return len(self._central) * _PULLS

    @property
    def _own_count(self) -> int:
        details = sum(columns.shape[1] for _, columns in self._others)
        return self._pull_count + details + len(_LAST_LAGS)

    def _sums(self, residuals: Residuals, track_of_row: Integers) -> _Sums:
        """The features of one window, whose tracks are numbered from 0."""
        steps = residuals.steps
        errors = self.pilot.whiten(residuals.innovations, steps)
        squares = dots(errors, errors) / residuals.dim
        noise = _noise_of_tracks(squares, track_of_row[steps.instrument])
        errors /= noise[:, None]
        scale_of_row = np.zeros(steps.frames.n_rows)
        scale_of_row[steps.instrument] = np.sqrt(steps.weight * steps.duration) / noise
        error_of_row = np.zeros_like(steps.frames.positions)
        error_of_row[steps.instrument] = errors
        frames = steps.frames.with_columns(scale=scale_of_row, error=error_of_row)
        batches = over_states(self._features, frames, steps.backward)
        own, action = map(np.concatenate, zip(*batches, strict=True))
        own = np.dstack([own[steps.instrument], self._earlier_motion(residuals)])
        rows = np.arange(frames.n_rows)
        by_track = sparse.csr_array((np.ones(len(rows)), (track_of_row, rows)))
        action = by_track @ action.reshape(len(rows), self._pull_count * 3)
        own *= scale_of_row[steps.instrument, None, None]
        action = action.reshape(len(action), len(self._central), _PULLS, 3)
        return _Sums(own, errors, squares, action)

    def _features(self, state: State) -> tuple[Floats, Floats]:
        """For each row of `state`: the drifts that it may feel, and the sums of its action."""
        rows, dim = state.frames.positions.shape
        columns = state.frames.columns
        forces = len(self._central)
        felt = np.zeros((forces, rows, _PULLS, dim))
        action = np.zeros((forces, rows, _PULLS, 3))
        for k, part in enumerate(self._central):
            term = part.term
            assert isinstance(term, Radial)
            near, cells, values = term.located(state)
            fitted = dots(term.pieces(part.coefficients)[0, 0].take(cells, axis=0), values)
            of_rows = (columns["scale"], columns["error"])
            shell = _shell_of_interval(part).take(cells)
            _add_pulls(near, term.vectors(state, near), shell, fitted, *of_rows, felt[k], action[k])
        drifts = [felt.transpose(1, 3, 0, 2).reshape(rows, dim, self._pull_count)]
        for part, coefficients in self._others:
            start, column, value = part.term.features(state)
            indices = (column.astype(np.int32), start.astype(np.int32))
            shape = (rows, part.term.size)
            by_axis = [sparse.csr_array((axis, *indices), shape) @ coefficients for axis in value.T]
            drifts.append(np.stack(by_axis, axis=1))
        return np.dstack(drifts), action.swapaxes(0, 1)

    def _earlier_motion(self, residuals: Residuals) -> Floats:
        """For each step, two vectors along which a drive would push the particle: (steps, d, 2).

        With inertia they are its velocity and its direction. Otherwise they are its displacements
        over two stretches of earlier steps.
        """
        steps = residuals.steps
        if steps.backward is not None:
            velocity = steps.backward[steps.instrument]
            speed = np.sqrt(dots(velocity, velocity))[:, None]
            return np.dstack([velocity, velocity / np.where(speed > 0, speed, 1)])
        chain, age = steps.chains
        by_chain = np.argsort(chain, kind="stable")
        motion = np.empty((len(steps), residuals.dim, len(_LAST_LAGS)))
        lags = (len(self.pilot.noise.correlations), *_LAST_LAGS)
        for k, (before, last) in enumerate(pairwise(lags)):
            earlier = sums_of_earlier(steps.response[by_chain], age[by_chain], before + 1, last)
            motion[by_chain, :, k] = earlier[0]
        return motion

    def _of_noise(self, energy: Floats, steps: Floats) -> Likelihoods:
        """The likelihood of the logarithm of each track's variance, from its sum of squares."""
        logarithm = np.log(np.maximum(energy / np.maximum(steps, 1), 1e-300))
        information = steps * (energy > 0) / self._scatter_of_squares
        logarithm += 0.5 / np.maximum(information, 1)  # the logarithm of a mean is biased low
        return Likelihoods((information * logarithm)[:, None], information[:, None, None])

    @cached_property
    def _scatter_of_squares(self) -> float:
        """The relative variance of a track's mean squared residual, times its number of steps."""
        residuals = self.pilot.residuals
        errors = self.pilot.whiten(residuals.innovations, residuals.steps)
        squares = dots(errors, errors)
        relative = squares / _noise_of_tracks(squares, residuals.steps.chains[0]) ** 2
        return max(float(relative.var() / (relative.mean() or 1) ** 2), 2 / residuals.dim)


def _noise_of_tracks(squares: Floats, track: Integers) -> Floats:
    """For each step, the root of the mean of the `squares` in its `track`."""
    total = np.bincount(track, squares) + _PRIOR_STEPS * squares.mean()
    return np.sqrt(np.maximum(total / (np.bincount(track) + _PRIOR_STEPS), 1e-300))[track]


def _shell_of_interval(part: Fitted) -> Integers:
    """The shell of each interval of distance of a fitted central force."""
    within = Radial.pairs(part.tally)[0, 0].cumsum()
    return np.searchsorted(_SHELLS, within / max(within[-1], 1))


def _add_own(total: Likelihoods, track: Integers, sums: _Sums, directions: Floats) -> None:
    """Add each step's response and drive to the `total` of its `track`, unless that is −1."""
    by_track = np.argsort(track, kind="stable")[np.count_nonzero(track < 0) :]
    starts = np.flatnonzero(np.diff(track[by_track], prepend=-1, append=-1))
    for first, stop in pairwise(starts.tolist()):
        own = by_track[first:stop]
        features = sums.own[own].reshape(-1, len(directions))
        total.scores[track[own[0]]] += sums.errors[own].ravel() @ features @ directions
        total.information[track[own[0]]] += directions.T @ (features.T @ features) @ directions


def _add_action(total: Likelihoods, place: Integers, action: Floats, directions: Floats) -> None:
    """Add each track's `action` to the `total` at its `place`, unless that is −1."""
    is_wanted = place >= 0
    for block, sums in enumerate(action[is_wanted].swapaxes(0, 1)):
        information = sums[..., 1, None] * np.eye(_PULLS)
        information[:, -1, :-1] = information[:, :-1, -1] = sums[:, :-1, 2]
        own = Likelihoods(sums[..., 0], information)
        own = own.along(directions[block * _PULLS : (block + 1) * _PULLS])
        total.scores[place[is_wanted]] += own.scores
        total.information[place[is_wanted]] += own.information


@compiled
def _add_pulls(
    near: Neighbours,
    vectors: Floats,
    shell: Integers,
    fitted: Floats,
    scale: Floats,
    error: Floats,
    felt: Floats,
    action: Floats,
) -> None:
    """Add each pair's pull to the particle that feels it, and its sums to the one that exerts it.

    Each entry of `near` has its vector u, its `shell`, and the `fitted` force's factor on u. Each
    row has the `scale` of its step's features, and its residual `error`.

    `felt` (rows, pulls, d) gains u in the entry's shell, and the fitted pull in the last
    place. With z those two features times the scale, `action` (rows, pulls, 3) gains z · e,
    z · z, and the product of the shell's z with the fitted one.
    """
    last = felt.shape[1] - 1
    for row in range(len(near.start) - 1):
        if scale[row] == 0:
            continue
        for entry in range(near.start[row], near.start[row + 1]):
            other, factor = near.other[entry], fitted[entry]
            score = square = 0.0
            for axis in range(vectors.shape[1]):
                pull = vectors[entry, axis]
                felt[row, shell[entry], axis] += pull
                felt[row, last, axis] += factor * pull
                score += scale[row] * pull * error[row, axis]
                square += (scale[row] * pull) ** 2
            action[other, shell[entry], 0] += score
            action[other, shell[entry], 1] += square
            action[other, shell[entry], 2] += factor * square
            action[other, last, 0] += factor * score
            action[other, last, 1] += factor**2 * square
