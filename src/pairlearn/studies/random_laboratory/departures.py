"""The ways in which a world can lie outside the model.

A weak form changes the force by a few parts in a hundred, and a strong one by a third or more.
"""

from typing import NamedTuple


class Departure(NamedTuple):
    weak: float
    strong: float
    codes: tuple[str, ...]  # of the warnings that name its cause
    needs_force: bool = True
    is_planar: bool = False  # whether the world must be seen in two dimensions


_SMOOTHED = ("smoothed-tracks",)
_HIDDEN = ("hidden-forces",)
_DEPTH = (*_HIDDEN, "hidden-neighbours", "particles-overlap")
DEPARTURES = {
    # The power of the number of neighbours, by which their summed force is divided.
    "mean over neighbours": Departure(0.015, 1, ("many-body",)),
    # The strength of Stillinger and Weber's term for an angle, in kT.
    "three bodies": Departure(0.05, 2, ("many-body",)),
    # Their relative sd. A force reaches as far as the pair's mean size, and D falls as 1 / size.
    "sizes": Departure(0.03, 0.2, ("unlike-particles",)),
    # The part by which the force within one type is stronger, and within the other weaker.
    "hidden types": Departure(0.1, 0.7, ("unlike-particles",)),
    # The part of its kicks and forces that a particle passes to one at the same place.
    "shared noise": Departure(0.03, 0.3, ("coupled-noise",)),
    # The amplitude of a standing wave, in kT for each unit of length.
    "changing field": Departure(0.3, 2, ("changing-field",), False),
    # The part by which the force is stronger than its mean at first, and weaker afterwards.
    "changing force": Departure(0.04, 0.35, ("halves-differ",)),
    # The share of the particles whose nearest neighbour is too close to be told apart.
    "lost at contact": Departure(0.003, 0.06, ("tracks-lost-at-contact",), False),
    # The frames in a moving average.
    "smoothed": Departure(2, 7, _SMOOTHED, False),
    # The share of the positions that lie in gaps of three, filled by straight lines.
    "interpolated": Departure(0.03, 0.4, _SMOOTHED, False),
    # A well's radius. Each holds one particle, and there is no force.
    "wells": Departure(1, 2.2, (), False),
    # The factor by which the last axis is drawn out.
    "unequal axes": Departure(1.04, 1.6, ("unequal-axes",)),
    # Their radius, over the spacing. There is one for every four particles.
    "obstacles": Departure(0.1, 0.5, ("geometry",), False, is_planar=True),
    # The inner radius of a circular channel, over its outer radius.
    "ring": Departure(0.1, 0.7, ("geometry",), False, is_planar=True),
    # The rate at which swimmers turn to one side, in radians per unit of time.
    "turning swimmers": Departure(0.3, 6, _HIDDEN, False, is_planar=True),
    # The sd of the particles' depth, which is not recorded, over the force's range.
    "projection": Departure(0.03, 0.6, _DEPTH, is_planar=True),
    # The same, but only the particles within a quarter of that range of the focus are seen.
    "focal slab": Departure(0.03, 0.6, _DEPTH, is_planar=True),
}
FORMS = ("weak", "strong")
