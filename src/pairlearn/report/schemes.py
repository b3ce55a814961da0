"""What the report says of each scheme, looked up by the scheme's name.

A template's fields are filled by `filled`. A unit is left as a mark of `model/units.py`.
"""

from typing import NamedTuple

from pairlearn.inference.result import Result
from pairlearn.model.terms.wording import listed
from pairlearn.model.units import LENGTH, TIME


class SchemeText(NamedTuple):
    """The templates of one scheme, and what its estimates mean."""

    method: str  # follows "The fit used"
    data: str = (  # follows "We analysed"
        "{tracks} ({result.rows:,} positions in {frames}, {result.dt:.4g}" + TIME + " apart)"
    )
    model: str = "Each particle's {motion} was modelled as the sum of {terms_and_noise}."
    facts: tuple[tuple[str, str], ...] = (  # the first rows of the page's table
        ("Tracks", "{result.tracks:,}, in {result.dim}-D"),
        ("Frames", "{result.frames:,}, {result.dt:.4g}" + TIME + " apart"),
        ("Particles in a frame", "{result.particles:.4g}"),
        ("Order", "{order}"),
    )
    no_position_error: str = "none detected"
    position_error: str = ""  # a sentence of the methods, if there are errors in the positions
    resolves_motion: bool = True  # whether a frame is short beside the time in which a force acts
    sees_hard_core: bool = True  # whether a core without a slope shows in the fitted force


_LAGGED = SchemeText("instrumental variables from earlier frames")
_TEXTS = {
    "euler": SchemeText("least squares on single steps"),
    "trapezoid": SchemeText("the trapezoid rule, with each step's start as its instrument"),
    "snapshots": SchemeText(
        "Itô's formula for the energy of each basis function, which in equilibrium is score "
        "matching",
        data="{result.rows:,} positions in {frames}, without linking them,",
        model="The force on each particle was modelled as {terms}.",
        facts=(
            ("Positions", "{result.rows:,}, in {result.dim}-D, without their links"),
            ("Frames", "{result.frames:,}"),
            ("Particles in a frame", "{result.particles:.6g}"),
        ),
        no_position_error="taken as none",
        position_error=(
            "We corrected for errors of {result.localisation_noise:.3g}" + LENGTH + " in the "
            "positions."
        ),
        resolves_motion=False,
        sees_hard_core=False,
    ),
    "density": SchemeText(
        "the equation's weak form, with instrumental variables from earlier frames",
        data="the density of the crowd in {frames}, {result.dt:.4g}" + TIME + " apart,",
        model="It was modelled by the mean-field equation, with diffusion and {terms}.",
        facts=(
            ("Films of densities", "{result.trajectories:,}, in {result.dim}-D"),
            ("Frames", "{result.frames:,}, {result.dt:.4g}" + TIME + " apart"),
            ("The crowd's mass is counted as", "{result.particles:.6g}"),
        ),
        no_position_error="taken as none",
        sees_hard_core=False,
    ),
}


def scheme_text(result: Result) -> SchemeText:
    """Return the text of the result's scheme. Those not listed take earlier frames' instruments."""
    return _TEXTS.get(result.scheme, _LAGGED)


def filled(template: str, result: Result) -> str:
    """Return a template of a `SchemeText`, with its fields filled from the result."""
    phrases = [part.term.phrase for part in result.parts.values()]
    return template.format(
        result=result,
        tracks="one track" if result.tracks == 1 else f"{result.tracks:,} tracks",
        frames="one frame" if result.frames == 1 else f"{result.frames:,} frames",
        motion="velocity (overdamped motion)" if result.order == 1 else "acceleration",
        order="1: overdamped" if result.order == 1 else "2: with inertia",
        terms=listed(phrases),
        terms_and_noise=listed([*phrases, "noise"]),
    )
