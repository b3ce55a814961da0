"""The mixtures of Messenger, Wheeler, Liu and Bortz (arXiv:2204.14141), sorted into their species.

Species A feels the force, the alignment and the drag. B lacks the alignment, and C the force.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.trajectories import Trajectories
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.bearing.worlds import cells
from pairlearn.studies.experiments.camera import Camera, observe
from pairlearn.studies.experiments.directional import DirectionalForce
from pairlearn.studies.experiments.state import Force, State
from pairlearn.studies.labels import hidden_types, matched
from pairlearn.studies.tables import Tables

# For each mixture, the published share of each species that its best cluster holds.
PUBLISHED = {"AC": (1.0, 1.0), "BC": (1.0, 1.0), "AB": (0.81, 0.63), "ABC": (0.54, 0.99, 1.0)}
_LACKED_BY = {"drift": "C", "rate": "B"}


@dataclass(frozen=True, eq=False)
class _OnSome(Force):
    """A force that only some of the particles feel."""

    force: Force
    feels: np.ndarray

    def add_to(self, total: Floats, state: State) -> None:
        own = np.zeros_like(total)
        self.force.add_to(own, state)
        total += own * self.feels[:, None]


def mixture(names: str, particles: int, seed: int) -> tuple[Trajectories, Integers]:
    """A film of equal numbers of the species with these `names`, and each cell's index in them."""
    experiment, species = cells(particles), np.arange(particles) % len(names)
    directional, drag = experiment.forces
    assert isinstance(directional, DirectionalForce)
    forces = [drag]
    for product in directional.products:
        feels = np.array(list(names))[species] != _LACKED_BY[product.component]
        forces.append(_OnSome(replace(directional, products=(product,)), feels))
    own_seed = derive_seed(seed, "species", names)
    return observe(replace(experiment, forces=tuple(forces)), Camera(), own_seed), species


def species_trial(number: int, particles: int, seed: int) -> pd.DataFrame:
    """A row for each species of the mixture with this `number`."""
    names = list(PUBLISHED)[number]
    data, species = mixture(names, particles, seed)
    began = time.process_time()
    found = hidden_types(data)
    is_right = matched(found, species)[found] == species
    return pd.DataFrame(
        {
            "mixture": " + ".join(names),
            "species": list(names),
            "kinds": found.max() + 1,
            "published": PUBLISHED[names],
            "pairlearn": np.bincount(species, is_right) / np.bincount(species),
            "seconds": time.process_time() - began,
        }
    )


def species_summary(trials: pd.DataFrame) -> Tables:
    """The trials themselves, and for a reader a row for each mixture."""
    shares = trials[["published", "pairlearn"]].map("{:.0%}".format)
    by_mixture = shares.groupby([trials["mixture"], trials["kinds"]], sort=False).agg(", ".join)
    names = {"kinds": "species that we find", "published": "right: Messenger et al."}
    return trials, by_mixture.reset_index().rename(columns=names)
