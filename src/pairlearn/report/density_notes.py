"""The notes of a fit to densities: how the films were read, and what was estimated on the way."""

import numpy as np

from pairlearn.inference.densities.pilots import Pilot, stride_of
from pairlearn.inference.densities.weak_form import BLEACHING
from pairlearn.model.terms.wording import Z_95
from pairlearn.model.units import LENGTH, NOISE, RATE

_WORTH_SAYING = 0.01  # a smaller loss of brightness or of mass is not mentioned
_UNLIKE_TOTALS = 1.2  # films whose totals differ by a larger factor may hold different crowds


def on_films(pilot: Pilot, diffusion: float, error: float) -> list[str]:
    """The notes for the last fit to the sample. `error` is the `diffusion`'s standard error."""
    clips = pilot.fitter.clips
    cells = " × ".join(str(axis.cells) for axis in clips[0].mesh)
    shortest = min(2 * np.pi / own.wavenumbers.max() for own in pilot.moments)
    notes = [
        f"Scheme density: the mean-field equation was fitted on {cells} cells, to waves of the "
        f"density as short as {shortest:.2g}{LENGTH}."
    ]
    if not clips[0].counts_particles:
        notes.append(
            "Each film's mass was scaled to 1. The drift and the potential are those that the "
            "whole crowd would cause from one point; divide them by its number of particles."
        )
        totals = [clip.first_total for clip in clips]
        if max(totals) > _UNLIKE_TOTALS * min(totals):
            notes.append(
                f"The films' totals differ by a factor of {max(totals) / min(totals):.2g}. If "
                "their crowds do too, their kernels differ in strength by as much."
            )
    if any(stride_of(own) > 1 for own in pilot.moments):
        notes.append("Each frame has noise of its own, so alternate frames served as instruments.")
    notes += _on_reading(pilot)
    if pilot.fitter.diffusion is None:
        notes.append(_on_sigma(diffusion, error))
    return notes


def _on_reading(pilot: Pilot) -> list[str]:
    """What was assumed of the background, of the edges, and of any mass that was lost."""
    clips, reading = pilot.fitter.clips, pilot.fitter.reading
    notes = []
    if reading.has_background:
        level = clips[0].background * len(clips[0].values) / clips[0].recorded_cells
        notes.append(f"A background of {level:.4g} in each cell was subtracted.")
    if reading.is_open:
        notes.append(
            "Mass crosses the edge of the picture. The cells near it pull on the others, but their "
            "own changes were not fitted."
        )
        if reading.bleaching:
            rate = reading.bleaching + pilot.unknowns[BLEACHING]
            notes.append(f"The film bleaches at a rate of {rate:.2g}{RATE}, which was undone.")
        return notes
    if any(clip.occupied_edges(reading).any() for clip in clips):
        notes.append("The crowd reaches the edge of the picture, which was taken for a wall.")
    losses = [clip.growth(reading, -1) for clip in clips]
    loss = max((one.size for one in losses if one.beyond(_WORTH_SAYING)), default=0)
    if loss and not clips[0].counts_particles:
        notes.append(
            f"The film fades by {loss:.0%}. That was taken for bleaching, and undone. If particles "
            "vanish instead, the force is weaker than the first frame's crowd would give."
        )
    return notes


def _on_sigma(diffusion: float, error: float) -> str:
    """The estimate of σ with its 95% interval, or that the film does not determine it."""
    lower, upper = diffusion - Z_95 * error, diffusion + Z_95 * error
    if lower <= 0:
        return (
            f"The film does not determine σ: it lies between 0 and {np.sqrt(2 * upper):.2g}{NOISE}"
            ". The bands allow for that. If you know it, give --sigma."
        )
    return (
        f"The film gives σ = {np.sqrt(2 * diffusion):.4g}{NOISE}, between {np.sqrt(2 * lower):.4g} "
        f"and {np.sqrt(2 * upper):.4g}. The bands allow for that. If you know it, give --sigma."
    )
