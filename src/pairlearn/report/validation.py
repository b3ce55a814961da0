"""The data beside a simulation of the fitted model: the table, the panels and their caption."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pairlearn.inference.result import Histograms, Result
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.wording import number
from pairlearn.model.units import LENGTH, TIME
from pairlearn.report import solved_film
from pairlearn.report.panels import Panel, label, legend, literal, plain_log_ticks
from pairlearn.report.style import GREY

_MSD = "mean squared displacement"
_MOST_DOTS = 30  # on a logarithmic axis, where all the long lags would run together
_DECADE = 10  # So many lags are drawn on logarithmic axes, where a power law is a straight line.


class _Axes(NamedTuple):
    """The labels of a statistic's plot, and the powers of length and of time in their units."""

    x: str
    x_powers: tuple[float, float]
    y: str
    y_powers: tuple[float, float]


_PUBLISHED = {  # those of validation.png
    "g(r)": _Axes("distance r", (1, 0), "g(r)", (0, 0)),
    _MSD: _Axes("lag time", (0, 1), _MSD, (2, 0)),
    "speed": _Axes("speed", (1, -1), "probability density", (-1, 1)),
    "polarisation": _Axes("polarisation", (0, 0), "probability density", (0, 0)),
}
_AXES = _PUBLISHED | {
    "nearest neighbour": _Axes("distance to the nearest", (1, 0), "probability density", (-1, 0)),
    "displacement": _Axes("displacement within a run", (1, 0), "probability density", (-1, 0)),
}
_CAVEATS = {
    "open edge": "The comparison is not fair, because particles enter and leave the picture, and "
    "none enter the simulation.",
    "flow": "The particles share a flow that the simulation lacks, so the distributions of their "
    "motion are not comparable.",
    "stuck particles": "Some particles are stuck in the data and move in the simulation, so the "
    "comparison of their arrangement is not fair.",
    "lost at contact": "The comparison is not fair at short distances, because the data lose "
    "particles that touch, and the simulation does not.",
    "uneven steps": "The comparison is not fair, because the data's frames are unevenly spaced. "
    "Times count each step as the usual interval between frames.",
    "measured headings": "The comparison is not fair, because the model does not say how the "
    "headings turn. In the simulation they diffuse, or with inertia they follow the velocity.",
    "flew apart": "In some runs the model flew apart, with steps over ten times any in the data. "
    "Those runs are left out, so the curves flatter the model.",
    "replicates differ": "The replicates differ, so their mean, which was simulated, need match "
    "none of them.",
    "earlier failure": "An earlier check failed, so the model that was simulated is in doubt, and "
    "the agreement was not tested.",
    "earlier version": "An earlier version saved this estimate. It measured no mean squared "
    "displacement, and scaled g(r) to be 1 over the outer half of the cutoff. Fit again for both.",
}


def validation_table(result: Result) -> pd.DataFrame:
    """The table of validation.csv. Raises InputError if the fit was not simulated."""
    if result.film:
        return solved_film.solution_table(result)
    if not result.comparisons:
        raise InputError(f"there is no table of the validation. {validation_warning(result)}")
    tables = []
    for curve in _in_order(result):
        axes = _AXES[curve.name]
        names = [result.types[index] for index in curve.types] + ["", ""]
        columns = {
            "statistic": curve.name,
            "type": names[0],
            "neighbour": names[1],
            "x": _middles(curve),
            "data": curve.data,
            "model": curve.model,
            "x_unit": result.units.of(*axes.x_powers),
            "unit": result.units.of(*axes.y_powers),
            "caveats": "; ".join(curve.caveats),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    return table if len(result.types) > 1 else table.drop(columns=["type", "neighbour"])


def validation_panels(result: Result) -> list[Panel]:
    """The panels of validation.png: g(r), the MSD, the speed and the polarisation, if measured."""
    curves = [curve for curve in _in_order(result) if curve.name in _PUBLISHED]
    return [_panel(result, curve) for curve in curves] + solved_film.solution_panels(result)


def further_panels(result: Result) -> list[Panel]:
    """The other distributions that the check compared, which validation.png leaves out."""
    return [_panel(result, curve) for curve in _in_order(result) if curve.name not in _PUBLISHED]


def validation_warning(result: Result) -> str:
    """Why there is no comparison with a simulation, or why it is unfair or poor. Or nothing."""
    check = next((check for check in result.checks if check.code == "simulation-differs"), None)
    if not (result.comparisons or result.film):
        if check:
            return f"No simulation was compared with the data. {check.finding}"
        return (
            "No simulation was compared with the data. None is made for a fit with a given basis, "
            "for snapshots without a pair force, or by the earliest versions."
        )
    caveats = dict.fromkeys(caveat for curve in result.comparisons for caveat in curve.caveats)
    sentences = [
        _CAVEATS.get(caveat, f"The comparison has a caveat: {caveat}.") for caveat in caveats
    ]
    if "earlier version" in caveats and check and check.verdict == "not tested":
        sentences.append(f"The comparison is not fair, so it was not tested. {check.finding}")
    elif not caveats and check and check.verdict != "passed":
        sentences.append(check.finding)
    return " ".join(sentences)


def validation_caption(result: Result) -> str:
    """How the curves were measured, as far as a reader needs that to judge them."""
    if result.film:
        return solved_film.CAPTION
    names = {curve.name for curve in result.comparisons}
    mean_squares = [curve for curve in result.comparisons if curve.name == _MSD]
    is_earlier = any("earlier version" in curve.caveats for curve in result.comparisons)
    sentences = [
        "The fitted model was simulated from some frames of the data. Both were measured in the "
        "same way, on those parts of the data alone, so both curves scatter."
    ]
    if result.scheme == "snapshots" and not result.has_speeds:
        sentences.append("The potential was sampled by Monte Carlo, which needs no σ.")
    if result.localisation_noise:
        sentences.append("The model's positions were given the same errors.")
    if "g(r)" in names and not is_earlier:
        sentences.append(
            "g(r) counts a particle's neighbours, relative to an ideal gas that fills the periodic "
            "box, or the convex region in which the particles were seen. It stays above 1 for a "
            "group that keeps to a part of that region."
        )
    if mean_squares:
        duration = max(_middles(curve)[-1] for curve in mean_squares)
        distance = np.sqrt(np.mean([curve.data[-1] for curve in mean_squares]))
        sentences.append(
            f"The runs lasted for a time of {number(duration)}{TIME}, in which a particle moved "
            f"about {number(distance, 2)}{LENGTH}. On larger scales they keep the data's "
            "arrangement, so agreement there is no evidence for the model."
        )
        if result.order == 1 and result.step_correlation > 0:
            sentences.append("The model's mean squared displacement has the data's motion blur.")
        if result.flow_removed:
            sentences.append(
                "The mean squared displacement is relative to the particles' mean motion, in the "
                "data and in the model alike, which removes the flow."
            )
    sentences.append("The checks test a few means, and not these curves. validation.csv has them.")
    return result.units.fill(" ".join(sentences))


def _in_order(result: Result) -> list[Histograms]:
    """The comparisons that this version knows, with those of validation.png first."""
    return [curve for name in _AXES for curve in result.comparisons if curve.name == name]


def _middles(curve: Histograms) -> Floats:
    return (curve.edges[:-1] + curve.edges[1:]) / 2


def _panel(result: Result, curve: Histograms) -> Panel:
    return Panel(f"The {curve.name} in the data and in the model", partial(_draw, result, curve))


def _draw(result: Result, curve: Histograms, axes: Axes) -> None:
    x, names = _middles(curve), _AXES[curve.name]
    is_logarithmic = curve.name == _MSD and len(x) >= _DECADE and min(*curve.data, *curve.model) > 0
    if curve.name in ("g(r)", _MSD):
        dots = np.arange(len(x))
        if is_logarithmic:
            dots = np.unique(np.geomspace(1, len(x), _MOST_DOTS).round().astype(int)) - 1
        axes.plot(x[dots], curve.data[dots], "o", color="0.35", markersize=2.8, label="data")
        axes.plot(x, curve.model, color="C0", label="model, simulated")
    else:
        axes.stairs(curve.data, curve.edges, fill=True, color=GREY, label="data")
        axes.stairs(curve.model, curve.edges, color="C0", lw=1.2, label="model, simulated")
    if curve.name == "g(r)":
        axes.axhline(1, color="0.4", linewidth=0.5, zorder=1)
    if is_logarithmic:
        axes.set(xscale="log", yscale="log")
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
    else:
        highest = max(*curve.data, *curve.model) or 1.0
        axes.set(xlim=(0, curve.edges[-1]), ylim=(0, 1.25 * highest))  # with room for the legend
    axes.set_xlabel(label(names.x, result.units.of(*names.x_powers)))
    axes.set_ylabel(label(names.y, result.units.of(*names.y_powers)))
    axes.set_title(" and ".join(literal(result.types[index]) for index in curve.types))
    legend(axes)
