"""Every case of one world, over many seeds: fitted with no options, and set beside the truth."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.estimate import Estimate
from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.model.kernels import FormulaKernel, Kernel
from pairlearn.model.noise import ByDistance, ByPosition
from pairlearn.model.trajectories import Trajectories
from pairlearn.simulation.streams import derive_seed
from pairlearn.studies.laboratory import lammps
from pairlearn.studies.laboratory.cases import CASES, exposed, recorded
from pairlearn.studies.laboratory.worlds import WORLDS, World, alignment

Row = dict[str, Any]
THERMAL_ENERGY = 0.5


def data_sets(
    name: str, force: Kernel | None, seeds: int, seed: int, length: float = 1
) -> Iterator[tuple[str, int, Trajectories]]:
    """Each case of the world `name`, with each seed. The cases of a world share its motion."""
    world = shortened(WORLDS[name], length)
    cases = {k: c for k, c in CASES.items() if c.world == name and (force is not None) in c.forces}
    films: dict[float, list[Floats]] = {case.exposure: [] for case in cases.values()}
    own = derive_seed(seed, "world", name, force is not None)
    for substeps in world.film(force, seeds, own) if cases else ():
        for exposure, film in films.items():
            film.append(exposed(substeps, exposure).copy())
    for label, case in cases.items():
        for trial in range(seeds):
            x = np.stack([frame[trial] for frame in films[case.exposure]], axis=1)
            rng = np.random.default_rng(derive_seed(own, label, trial))
            yield label, trial, recorded(case, world, x, rng)


def shortened(world: World, length: float) -> World:
    return replace(world, frames=max(round(world.frames * length), min(world.frames, 100)))


def world_trials(world: str, settings: Mapping[str, Any], seed: int) -> pd.DataFrame:
    """A world whose name ends in "_lammps" is made by that program."""
    force, rows = FormulaKernel(settings["force"]), list[Row]()
    name, seeds, length = world.removesuffix("_lammps"), settings["seeds"], settings["length"]
    for own in (force, None):

        def trial(item: tuple[str, int, Trajectories], own: Kernel | None = own) -> Row:
            label, number, data = item
            head = {"case": label, "force": own is not None, "seed": number}
            return head | measured(learn(data), WORLDS[name], force, own is not None)

        if name == world:
            sets = data_sets(name, own, seeds, seed, length)
        else:
            sets = lammps.data_sets(name, shortened(WORLDS[name], length), own, seeds, seed)
        rows += map(trial, sets)
    return pd.DataFrame(rows)


def measured(estimate: Estimate, world: World, force: Kernel, acts: bool) -> Row:
    """Errors and coverage are means over the pairs within the true range.

    Without the force, its error is still relative to the size that it would have had.
    """
    row: Row = {
        "order": estimate.order,
        "true_order": world.order,
        "terms": " ".join(estimate.terms),
    }
    row |= {"warnings": " ".join(one.code for one in estimate.warnings), "sigma": estimate.sigma}
    table, drift = estimate.table("pair"), world.drift(force)
    inside = table[table["r"] < world.range]
    # Where a pair's noise varies with its distance, its drift is no longer its force.
    if not isinstance(world.noise.get("profile"), ByDistance):
        # Where it varies with the position, the drift is that at the mean of D.
        mobility = estimate.sigma**2 if isinstance(world.noise.get("profile"), ByPosition) else 1
        row |= _against("force", inside, "drift", mobility * drift(inside["r"].to_numpy()), acts)
    if world.kernel is None and table["potential"].notna().all():
        r = np.linspace(0, world.range, 4001)
        potential = acts * np.cumsum(-drift(r)[::-1])[::-1] * r[1] / THERMAL_ENERGY
        truth = np.interp(table["r"], r, potential)
        closer = table["pairs"].cumsum() > 0.01 * inside["pairs"].sum()
        covered = table["potential_lower"].le(truth) & table["potential_upper"].ge(truth)
        row["potential_error"] = np.abs(table["potential"] - truth)[closer].max()
        row["potential_coverage"] = np.average(covered[inside.index], weights=inside["pairs"])
    if world.aligns and "alignment" in estimate.terms:
        rates = estimate.table("alignment").query(f"r < {world.range}")
        row |= _against("alignment", rates, "rate", alignment(rates["r"].to_numpy()), True)
    elif world.aligns:
        row |= {"alignment_error": 1.0, "alignment_coverage": 0.0}
    return row


def _against(name: str, table: pd.DataFrame, column: str, size: Floats, acts: bool) -> Row:
    truth, weights = size * acts, table["pairs"]
    error = np.sqrt(weights @ (table[column] - truth) ** 2 / (weights @ size**2))
    covered = table["lower"].le(truth) & table["upper"].ge(truth)
    return {f"{name}_error": error, f"{name}_coverage": np.average(covered, weights=weights)}
