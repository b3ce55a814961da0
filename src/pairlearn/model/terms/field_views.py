"""The table of a fitted field, its figure, its caption, and its sentence in the report.

The table also gives the potential U in kT. With D the local diffusion coefficient, thermal motion
has the drift F = −D ∇U + ∇D. So U = ln D − ∫ F / D · dx, which is integrated by least squares.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByPosition
from pairlearn.model.terms.views import Chart, Columns, Learned, Map, Quantity, Table, Vectors
from pairlearn.model.terms.wording import Sentence, number
from pairlearn.model.units import LENGTH

_FEWEST_AT_NODE = 3  # rows, for the node to be in the table
_UNIFORM = 0.8  # a field is nearly uniform if its mean holds this part of its mean square
# A field is clear if this part of the bands leave out zero. By chance one in twenty does.
_CLEAR = 0.1


def table(grid: Grid, basis_at: Callable[[Floats, int], Any], learned: Learned) -> Columns:
    """The columns of field.csv: the fitted external field at the nodes of `grid` that have data.

    `learned` holds the fit, for one type of particle. `basis_at` takes points and an axis, and
    gives the matrix from the field's coefficients to that component at those points.

    The columns are the position, the drift F with its 95% interval, the diffusion coefficient D,
    the potential U in kT, the count of sightings, and the force in pN if the temperature is known.
    Thermal motion has F = −D ∇U + ∇D, so U = ln D − ∫ F / D · dx. For other motion U is NaN.
    """
    counts, names = learned.tally[learned.on], "xyz"[: grid.dim]
    nodes = np.flatnonzero(counts >= max(min(_FEWEST_AT_NODE, counts.max()), 1))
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
        potential = _integral(grid, nodes, slopes.T, rows) + np.log(mobility)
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


def _integral(grid: Grid, nodes: Integers, slopes: Floats, rows: Floats) -> Floats:
    """Integrate a vector field by least squares, to give its potential at some `nodes` of a `grid`.

    `slopes` (nodes, d) is the gradient to be matched. It counts most where `rows`, the number of
    observations at each node, is large. The result has an arbitrary constant. A field that
    circulates, such as a shear, has no potential: this gives the potential of the rest of it.
    """
    from scipy.sparse.linalg import lsqr  # slow to import, and only a report needs it

    index = np.full(grid.shape, -1)
    index.flat[nodes] = np.arange(len(nodes))
    x, links = grid.points()[nodes], []
    for axis in range(grid.dim):
        # Adjacent nodes along this axis, and the rise between them by the trapezoid rule.
        along = np.moveaxis(index, axis, 0)
        first, second = along[:-1].ravel(), along[1:].ravel()
        both_present = (first >= 0) & (second >= 0)
        first, second = first[both_present], second[both_present]
        slope = (slopes[first, axis] + slopes[second, axis]) / 2
        links.append((first, second, slope * (x[second] - x[first])[:, axis]))
    first, second, rise = map(np.concatenate, zip(*links, strict=True))
    if grid.dim == 1 or not len(rise):
        return np.append(0, np.cumsum(np.diff(x[:, 0]) * (slopes[1:, 0] + slopes[:-1, 0]) / 2))
    weight = np.minimum(rows[first], rows[second]) ** 0.25
    identity = sparse.eye_array(len(x), format="csr")
    differences = (identity[second] - identity[first]).multiply(weight[:, None])
    return lsqr(differences, weight * rise, atol=1e-12, btol=1e-12, iter_lim=20 * len(x))[0]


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
            "arrow. The curves follow the lines of the grid that hold the most data. A field that "
            "circulates has no potential; one that is drawn is that of the rest of it."
        )
    if dim > 2:
        text += (
            " Arrows and maps show slices, along the planes of the grid that hold the most data. "
            "An arrow is the part of the field that lies in its plane."
        )
    if has_arenas:
        text += " Positions are from the middle of each particle's own place."
    return text


def sentence(rows: Table, dim: int) -> Sentence:
    """Describe a fitted external field for the report, in words that follow "The particles".

    `rows` is a table with a row for each node of a grid in `dim` dimensions: the drift, its 95%
    interval, the potential, and the number of observations ("rows"). The field is clear if enough
    of the intervals leave out zero. A nearly uniform field is called a flow. Otherwise a remark
    says where the potential is lowest, unless there are several types of particle (a column "on").
    """
    names = "xyz"[:dim]
    without_zero = sum(rows[f"lower_{x}"] * rows[f"upper_{x}"] > 0 for x in names)
    is_clear = bool(np.count_nonzero(without_zero) > _CLEAR * dim * len(rows))
    if is_clear:
        drifts = rows[[f"drift_{x}" for x in names]].to_numpy()
        mean = np.average(drifts, axis=0, weights=rows["rows"])
        mean_square = np.average(drifts**2, axis=0, weights=rows["rows"]).sum()
        if mean @ mean > _UNIFORM * mean_square:  # the potential of a flow would say nothing
            return Sentence(
                "are carried along by a nearly uniform field, such as a flow", clear=False
            )
    remark = ""
    if "on" not in rows and rows["potential"].nunique() > 1:
        lowest = rows.loc[rows["potential"].idxmin()]
        place = ", ".join(f"{x} = {number(lowest[x])}{LENGTH}" for x in names)
        remark = (
            f"The field's potential is lowest near {place}, and varies by "
            f"{number(rows['potential'].max(), 2)} kT over the region seen"
        )
    clause = "move in an external field" if is_clear else "may feel a weak external field"
    return Sentence(clause, is_clear, remark)
