"""A film of densities beside the solution of the fitted equation: the panels and the table."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Result
from pairlearn.model.checks import Floats
from pairlearn.model.densities import SolvedFilm
from pairlearn.model.terms.wording import number
from pairlearn.report.panels import Panel, label, legend

CAPTION = (
    "The mean-field equation was solved with the fitted terms, from the first frame alone. Near an "
    "edge that mass crosses, the solution was held to the data. The two pictures share one scale "
    "of colour, and the profiles are summed over any other axes. validation.csv has the profiles."
)


def film_panel(result: Result) -> Panel:
    """What the data look like: the whole film if it is of a line, or else its first frame."""
    film = result.film
    assert film
    title = "the film" if result.dim == 1 else "the first frame"
    return Panel("The density", partial(_draw_picture, result, film.data, 0, title))


def solution_panels(result: Result) -> list[Panel]:
    """The data and the solution as pictures, and as profiles along x; none without a solution."""
    film = result.film
    if film is None or not len(film.model):
        return []
    when = "" if result.dim == 1 else f", at {_time(result, -1)}"
    pictures = [
        Panel(f"The density in the {name}", partial(_draw_picture, result, own, -1, name + when))
        for name, own in (("data", film.data), ("solution", film.model))
    ]
    profiles = [
        Panel("The profile in the data and in the solution", partial(_draw, result, frame))
        for frame in _profiled_frames(film)[1:]
    ]
    return pictures + profiles


def solution_table(result: Result) -> pd.DataFrame:
    """The profiles along x at the start, the middle and the end, for validation.csv."""
    film = result.film
    assert film
    tables = []
    for frame in _profiled_frames(film):
        columns = {
            "statistic": "density",
            "time": film.times[frame],
            "x": _centres(film),
            "data": _profile(film, film.data[frame]),
            "model": _profile(film, film.model[frame]) if len(film.model) else np.nan,
            "x_unit": result.units.of(1),
            "unit": result.units.of(-1),
            "caveats": "",
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _profiled_frames(film: SolvedFilm) -> list[int]:
    return [0, len(film.times) // 2, len(film.times) - 1]


def _centres(film: SolvedFilm) -> Floats:
    """Those of the cells along x."""
    cells = film.data.shape[1]
    return film.corner[0] + film.sides[0] * (np.arange(cells) + 0.5) / cells


def _profile(film: SolvedFilm, density: Floats) -> Floats:
    """Integrate one frame's `density` over every axis but x."""
    return density.reshape(len(density), -1).mean(axis=1) * np.prod(film.sides[1:])


def _time(result: Result, frame: int) -> str:
    assert result.film
    return f"time {number(result.film.times[frame])} {result.units.of(0, 1)}".strip()


def _draw(result: Result, frame: int, axes: Axes) -> None:
    film = result.film
    assert film
    x, data = _centres(film), _profile(film, film.data[frame])
    first = _profile(film, film.data[0])
    axes.plot(x, first, color="0.7", linewidth=0.7, label="first frame")
    axes.plot(x, data, "o", color="0.35", markersize=2, label="data")
    axes.plot(x, _profile(film, film.model[frame]), color="C0", label="model, solved")
    axes.set(title=_time(result, frame), ylim=(0, 1.35 * max(data.max(), first.max())))
    axes.set_xlabel(label("x", result.units.of(1)))
    axes.set_ylabel(label("share of the mass", result.units.of(-1)))
    legend(axes)


def _draw_picture(result: Result, frames: Floats, frame: int, title: str, axes: Axes) -> None:
    """One `frame`, averaged over z; or on a line, all the `frames` against the time."""
    film = result.film
    assert film

    def picture(of: Floats) -> Floats:
        return of if result.dim == 1 else of[frame].reshape(*of.shape[1:3], -1).mean(axis=2).T

    ends, length = np.column_stack([film.corner, film.corner + film.sides]), result.units.of(1)
    if result.dim == 1:
        vertical, name = film.times[[0, -1]], label("time", result.units.of(0, 1))
    else:
        vertical, name = ends[1], label("y", length)
    axes.imshow(
        picture(frames),
        cmap="Blues",
        vmin=0,
        vmax=picture(film.data).max(),
        origin="lower",
        extent=(*ends[0], *vertical),
        aspect="auto" if result.dim == 1 else "equal",
    )
    axes.set(title=title, xlabel=label("x", length), ylabel=name)
