"""What the model takes for granted, tested on its residuals."""

import numpy as np

from pairlearn.inference.noise.flow import shared_noise
from pairlearn.inference.result import Check
from pairlearn.inference.selection.pilots import Pilot
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.selection.rule import Selection
from pairlearn.inference.statistics import Finding, between_cells, dots
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.dynamics import for_each_row
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByDistance
from pairlearn.model.terms.pair import Pair

_UNLIKE = 0.12  # the relative sd, from particle to particle, that matters
_ACTS = 50.0  # the gain in log-likelihood of a force that is strong enough to show a size
_COUPLED = 0.04  # a correlation of neighbours' noise that changes a potential by as much
_OFF_CENTRE = 0.1  # of the force
_FEWEST_PAIRS = 200  # to fill the sectors
# In standard errors. These tests know their own scatter only roughly, so they ask for more.
_CLEAR_PAIRS, _CLEAR_SECTORS, _CLEAR = 4, 4.5, 5
_CELLS = {1: (3, 16), 2: (2, 8), 3: (2, 4)}  # intervals along an axis, coarse and fine
_BLOCKS = 24  # of time
_FIELD_LEFT = 0.01  # of the residuals' sd: a grid never fits a wall better than that
_LONGER = 2.5  # times the range: an attraction that reaches so much further is another answer


def independent_noise(pilot: Pilot) -> Check:
    shared = shared_noise(pilot.residuals)
    if pilot.specification.screen.flow:  # taking out the mean makes the rest anticorrelate
        size = shared.size + 1 / max(pilot.equations.mean_particles - 1, 1)
        shared = shared._replace(size=size, z=shared.z * size / (shared.size or 1))
    finding = f"Nearest neighbours' residuals have the correlation {shared.size:+.3f}."
    modelled = (
        isinstance(pilot.specification.screen.profile, ByDistance) and pilot.residuals.lone_pairs
    )
    if modelled or not shared.beyond(_COUPLED, _CLEAR_PAIRS * np.sqrt(pilot.noise.widening)):
        return Check.of("coupled-noise", False, finding)
    return Check.of(
        "coupled-noise",
        True,
        f"{finding} Neighbours are shaken together, as in a liquid. A force then "
        "moves a pair less than it would move each alone, so the drift and the potential are "
        "distorted at short range, and the bands are too narrow.",
    )


def alike_particles(pilot: Pilot) -> Check:
    """Whether each track has the noise and the force of the others of its type."""
    residuals = pilot.residuals
    track, values = residuals.steps.chains[0], residuals.standard
    energy = dots(values, values)[:, None] / residuals.dim - 1
    widening = 1 + 2 * sum(one**2 for one in pilot.noise.correlations)
    noise = between_cells(track, energy, widening)
    response = _response_by_track(pilot, pilot.tested_drift)
    found = {"noise's variance": noise, "response to the fitted force": response}
    unlike = [f"the {k} varies by {v.size:.0%}" for k, v in found.items() if v.beyond(_UNLIKE)]
    if (
        (pair := pilot.part("pair"))
        and pair.log_bayes_factor > _ACTS
        and isinstance(term := pair.term, Pair)
    ):
        # A particle that is larger by ε stretches its forces by ε / 2, which adds −ε r f′ / 2.
        drift = pair.coefficients.reshape(-1, len(term.edges)) * term.edges
        stretch = -np.gradient(drift, term.edges, axis=1).reshape(pair.coefficients.shape) / 2
        change = for_each_row(
            lambda state: term.effect(state, stretch).drift, residuals.steps.frames
        )
        if (size := _response_by_track(pilot, change[residuals.steps.instrument])).beyond(
            _UNLIKE / 2, _CLEAR
        ):
            unlike.append(f"the range of the force varies by {size.size:.0%}")
    if not unlike:
        return Check.of(
            "unlike-particles", False, "The tracks agree in their noise and their force."
        )
    return Check.of(
        "unlike-particles",
        True,
        f"The particles are not alike. From one track to another, {' and '.join(unlike)}, "
        "as with a spread of sizes. The fit is an "
        "average, and softer than any one pair's force. Give the particles types.",
    )


def _response_by_track(pilot: Pilot, drift: Floats) -> Finding:
    """The sd, from track to track, of the multiple of `drift` that the residuals hold."""
    residuals, steps = pilot.residuals, pilot.residuals.steps
    drift = (
        drift * np.sqrt(steps.weight * steps.duration / np.mean(residuals.innovations**2))[:, None]
    )
    scores = dots(drift, residuals.standard)[:, None]
    found = between_cells(steps.chains[0], scores, pilot.noise.widening)
    return found._replace(size=found.size / (np.mean(dots(drift, drift)) or 1))


def central_force(pilot: Pilot) -> Check:
    """Whether the residuals depend on the direction in which the nearest neighbour lies."""
    residuals, fine = pilot.residuals, "The residuals do not depend on a neighbour's direction."
    steps, nearest = residuals.steps, residuals.forces.nearest
    r = nearest.distance.take(steps.instrument)
    seen = np.flatnonzero(np.isfinite(r) & (r > 0))
    if len(seen) < _FEWEST_PAIRS or residuals.dim > 3:
        return Check("non-central-force", "not tested", "There are too few pairs to tell.")
    r, values = r.take(seen), residuals.standard.take(seen, axis=0)
    towards = nearest.offset.take(steps.instrument.take(seen), axis=0) / r[:, None]
    shell = np.quantile(r[:: len(r) // 5000 + 1], [0.1, 0.5]).searchsorted(r)
    # A misfit of the central force is no evidence, and nor is a drift that all share.
    radial = np.bincount(shell, dots(values, towards)) / np.maximum(np.bincount(shell), 1)
    values = values - radial[shell, None] * towards - values.mean(axis=0)
    found = between_cells(3 * _sector(towards) + shell, values, pilot.noise.widening)
    pair = pilot.residuals.forces.drifts[0].take(steps.instrument, axis=0)
    usual = np.mean(dots(pair, pair) * steps.weight * steps.duration) / np.mean(
        residuals.innovations**2
    )
    if not found.beyond(_OFF_CENTRE * np.sqrt(usual), _CLEAR_SECTORS):
        return Check.of("non-central-force", False, fine)
    size = f", by {found.size / np.sqrt(usual):.0%} of the fitted force" * bool(
        usual > found.size**2
    )
    return Check.of(
        "non-central-force",
        True,
        f"The force depends on the direction of the neighbour, or acts across the line between "
        f"the two{size}. Dipoles, rods and spinning particles do this. The fit is only the "
        "central part, averaged over directions.",
    )


def _sector(towards: Floats) -> Integers:
    """One of 2, 12 or 27 directions."""
    if towards.shape[1] == 2:
        return np.rint(np.arctan2(towards[:, 1], towards[:, 0]) * 6 / np.pi).astype(int) % 12
    signs = np.rint(np.clip(1.2 * towards, -1, 1)).astype(int) + 1
    return signs @ 3 ** np.arange(towards.shape[1])


def _field_left(pilot: Pilot) -> Finding:
    """How the residuals' mean varies with the position. Only a mean that lasts is counted."""
    steps, values = pilot.residuals.steps, pilot.residuals.standard
    x, found = steps.place, [Finding(0.0, 0.0)]
    for intervals in _CELLS.get(values.shape[1], ()):
        cells = Grid.over(x, steps.frames.box[0], intervals).nearest(x)
        block = cells * _BLOCKS + np.arange(len(x)) * _BLOCKS // len(x)
        sums = np.column_stack([np.bincount(block, axis) for axis in values.T]).astype(float)
        used = np.flatnonzero(np.bincount(block))
        size, z = between_cells(used // _BLOCKS, sums[used])
        found.append(Finding(size * len(used) / len(x), z))
    return max(found, key=lambda one: one.z)


def no_field_left(pilot: Pilot) -> Check:
    left, fitted = _field_left(pilot), pilot.part("field") is not None
    if not left.beyond(_FIELD_LEFT * fitted, _CLEAR):
        return Check.of("unexplained-field", False, "The residuals do not depend on the position.")
    cause = "too sharp for the grid, or changes in time" if fitted else "not in the model"
    return Check.of(
        "unexplained-field",
        True,
        f"The residuals depend on the position, by {left.z:.0f} standard errors: there is a wall, "
        f"a trap or a flow that is {cause}. Part of it can pass for a pair force of long range.",
    )


def no_hidden_trap(selection: Selection, cutoff: Reach) -> list[Check]:
    """A harmonic trap pulls particles together as a constant φ would."""
    best = selection.best
    if "field" in best.ranges and cutoff.limit is Limit.ALL and best.ranges["pair"].cutoff:
        finding = (
            "The pair force reaches across the whole crowd, where it and the field can stand in "
            "for each other. A wall that moves with the stage does this, and can shift the "
            "potential by several kT. If you know the force's range, give a cutoff."
        )
        return [Check.of("trap-or-attraction", True, finding)]
    for rival in selection.rivals:
        trapped, free = sorted((best.ranges, rival.ranges), key=len, reverse=True)
        if (
            "field" in trapped.keys() - free
            and free["pair"].cutoff > _LONGER * trapped["pair"].cutoff
        ):
            chosen, other = (
                ("trap", "an attraction of long range")
                if trapped is best.ranges
                else ("attraction at long range", "a trap")
            )
            finding = (
                f"The {chosen} could as well be {other}. Only the motion of the particles' centre "
                "tells them apart, and the data show too little of it. The bands allow for both. "
                "If you know, give the terms: pair, or pair and field."
            )
            return [Check.of("trap-or-attraction", True, finding)]
    return []
