"""The table of a fitted field, its figure, its caption, and its sentence in the report.

The table also gives the potential U in kT. With D the local diffusion coefficient, thermal motion
has the drift F = −D ∇U + ∇D. So U = ln D − ∫ F / D · dx, which is integrated by least squares.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByPosition
from pairlearn.model.terms.field_potential import explains_positions, integrate, nodes_with_data
from pairlearn.model.terms.views import Chart, Columns, Learned, Map, Quantity, Table, Vectors
from pairlearn.model.terms.wording import Sentence, number
from pairlearn.model.units import LENGTH

_UNIFORM = 0.8  # a field is nearly uniform if its mean holds this part of its mean square


def table(grid: Grid, basis_at: Callable[[Floats, int], Any], learned: Learned) -> Columns:
    """The columns of field.csv: the fitted external field at the nodes of `grid` that have data.

    `learned` holds the fit, for one type of particle. `basis_at` takes points and an axis, and
    gives the matrix from the field's coefficients to that component at those points.

    The columns are the position, the drift F with its 95% interval, the diffusion coefficient D,
    the potential U in kT, the count of sightings, and the force in pN if the temperature is known.
    Thermal motion has F = −D ∇U + ∇D, so U = ln D − ∫ F / D · dx. For other motion U is NaN.
    """
    counts, names = learned.tally[learned.on], "xyz"[: grid.dim]
    nodes = nodes_with_data(counts)
    x, rows = grid.points()[nodes], counts[nodes]
    # Of shape (d, 3, nodes): each component, with the lower and the upper end of its band.
    bands = np.array([learned.band(basis_at(x, axis)) for axis in range(grid.dim)])
    columns: Columns = dict(zip(names, x.T, strict=True))
    for name, (drift, lower, upper) in zip(names, bands, strict=True):
        columns |= {f"drift_{name}": drift, f"lower_{name}": lower, f"upper_{name}": upper}

    # The diffusion coefficient over its mean, and the gradient of that.
    mobility, mobility_gradient = np.ones(len(x)), np.zeros_like(x.T)
    if isinstance(learned.profile, ByPosition):
        mobility, mobility_gradient = learned.profile.at(x), learned.profile.gradient(x)
    potential = np.full(len(x), np.nan)
    if learned.energy and len(x):  # `energy` is kT as a drift times a length, if it is known
        slopes = -bands[:, 0] / (learned.energy * mobility)
        potential = integrate(grid, nodes, slopes.T, rows).potential + np.log(mobility)
        potential -= potential.min()
    columns["diffusion"] = learned.diffusion * mobility
    columns["potential"] = potential
    columns["rows"] = rows.astype(int)

    if learned.piconewtons:
        in_kt = bands / (learned.energy or np.nan) - mobility_gradient[:, None]
        forces = learned.piconewtons * in_kt / mobility
        for name, (force, lower, upper) in zip(names, forces, strict=True):
            columns[f"force_{name}_pN"] = force
            columns[f"force_lower_{name}_pN"] = lower
            columns[f"force_upper_{name}_pN"] = upper
    return columns


def figure(grid: Grid, order: int) -> list[Chart]:
    """Describe the plots of a fitted field on `grid`: its vectors, potential and diffusion.

    The field is a velocity if the equation of motion has the `order` 1, and an acceleration at
    order 2. Each `Quantity` holds a column of the field's table, its label, the powers of length
    and time in its unit, and the columns of its 95% interval.
    """
    names, what = "xyz"[: grid.dim], "drift" if order == 1 else "acceleration"
    axes = tuple(Quantity(x, x if grid.dim > 1 else "position", (1, 0)) for x in names)
    drifts = tuple(
        Quantity(f"drift_{x}", what, (1, -order), (f"lower_{x}", f"upper_{x}")) for x in names
    )
    scalars = (
        Quantity("potential", "potential (kT)"),
        Quantity("diffusion", "diffusion coefficient", (2, 1 - 2 * order)),
    )
    maps = (Map(f"The field's {scalar.column}", axes, scalar, grid.ticks) for scalar in scalars)
    return [Vectors("The field", axes, drifts), *maps]


def caption(dim: int, order: int, has_arenas: bool) -> str:
    """The text under the figure of a fitted external field in `dim` dimensions.

    The field is a velocity if the equation of motion has the `order` 1, and otherwise an
    acceleration. `has_arenas` says whether the particles keep to separate places, such as wells.
    """
    what = "speed" if order == 1 else "acceleration"
    text = (
        f"The {what} that a particle has because of where it is: from walls, a trap, gravity "
        "or a flow."
    )
    if dim > 1:
        text += (
            " An arrow is grey where its band holds zero, and none is drawn longer than a full "
            "arrow. The curves follow the lines of the grid that hold the most data. A potential "
            "leaves out any small part of the field that circulates."
        )
    if dim > 2:
        text += (
            " Arrows and maps show slices, along the planes of the grid that hold the most data. "
            "An arrow is the part of the field that lies in its plane."
        )
    if has_arenas:
        text += " Positions are from the middle of each particle's own place."
    return text


def sentence(grid: Grid, rows: Table, can_flow: bool) -> Sentence:
    """Describe a fitted external field for the report, in words that follow "The particles".

    `rows` is the table of one type of particle, with a row for each node of the `grid`. If the data
    could show a flow (`can_flow`), and the field is one, the clause says so. Otherwise a remark
    says where the potential is lowest, provided that it explains where the particles are.
    """
    names = list("xyz"[: grid.dim])
    counts, potential = rows["rows"].to_numpy(), rows["potential"].to_numpy()
    drifts = rows[[f"drift_{x}" for x in names]].to_numpy()
    integral = integrate(grid, grid.nearest(rows[names].to_numpy()), drifts, counts)
    if can_flow and integral.uniform > _UNIFORM:
        return Sentence("are carried along by a nearly uniform field, such as a flow")
    if can_flow and integral.is_flow:
        return Sentence("move in an external field that carries them along or around, like a flow")
    if not (potential.max() > 0 and explains_positions(potential, counts)):
        return Sentence("move in an external field")
    lowest = rows.iloc[potential.argmin()]
    place = ", ".join(f"{x} = {number(lowest[x])}{LENGTH}" for x in names)
    remark = (
        f"The field's potential is lowest near {place}, and varies by "
        f"{number(potential.max(), 2)} kT over the region seen"
    )
    return Sentence("move in an external field", remark)
