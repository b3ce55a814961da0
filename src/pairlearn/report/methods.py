"""A paragraph of methods, for the user's own paper."""

from pairlearn.inference.result import Result
from pairlearn.model.terms.wording import listed
from pairlearn.model.units import LENGTH, TIME
from pairlearn.report.contents import Contents
from pairlearn.runtime.version import __version__

_SCHEMES = {
    "euler": "least squares on single steps",
    "trapezoid": "the trapezoid rule, with each step's start as its instrument",
}


def methods(contents: Contents) -> str:
    result = contents.result
    if result.from_snapshots:
        return _joined(contents, _of_snapshots(result))
    motion = "velocity (overdamped motion)" if result.order == 1 else "acceleration"
    terms = listed([*(part.term.phrase for part in result.parts.values()), "noise"])
    scheme = _SCHEMES.get(result.scheme, "instrumental variables from earlier frames")
    tracks = "one track" if result.tracks == 1 else f"{result.tracks:,} tracks"
    sentences = [
        f"We analysed {tracks} ({result.rows:,} positions in {result.frames:,} frames, "
        f"{result.dt:.4g}{TIME} apart) with pairlearn {__version__}, which extends the estimator "
        "of Lu, Maggioni and Tang (arXiv:2007.15174).",
        f"Each particle's {motion} was modelled as the sum of {terms}.",
        f"The fit used {scheme} (scheme {result.scheme}).",
    ]
    return _joined(contents, sentences)


def _of_snapshots(result: Result) -> list[str]:
    terms = listed(part.term.phrase for part in result.parts.values())
    frames = f"{result.frames:,} frames" if result.frames > 1 else "one frame"
    return [
        f"We analysed {result.rows:,} positions in {frames}, without linking them, with pairlearn "
        f"{__version__}, which extends the estimator of Lu, "
        "Maggioni and Tang (arXiv:2007.15174).",
        f"The force on each particle was modelled as {terms}.",
        "The fit used Itô's formula for the energy of each basis function, which in equilibrium is "
        "score matching (scheme snapshots).",
        f"We corrected for errors of {result.localisation_noise:.3g}{LENGTH} in the positions."
        * bool(result.localisation_noise),
    ]


def _joined(contents: Contents, sentences: list[str]) -> str:
    """With what every scheme shares."""
    result = contents.result
    sentences = [
        *sentences,
        f"Neighbours beyond {ranges(result)} were taken to have no effect." * bool(result.cutoff),
        _smoothing(result),
        "Bands are pointwise, at 95%.",
        f"Steps left out as outliers: {result.bad_steps:,}." * bool(result.bad_steps),
        (
            "Parametric laws were fitted to the same normal equations without smoothing, weighted "
            "by the Bayesian information criterion, and tested against the spline at the 1% level."
        )
        * contents.has_laws,
        f"Forces follow from Einstein's relation at {result.temperature:g} K."
        if result.temperature
        else "",
    ]
    return result.units.fill(" ".join(filter(None, sentences)))


def ranges(result: Result) -> str:
    """The cutoff, or each term's where they differ."""
    each = {name: f"{cutoff:.4g}{LENGTH}" for name, cutoff in result.cutoffs.items()}
    if len(distinct := set(each.values())) < 2:
        return listed(distinct)
    return listed(f"{text} ({name})" for name, text in each.items())


def _smoothing(result: Result) -> str:
    if "pair" in result.terms and not result.parts["pair"].joint:
        return ""  # a file of format 1 does not say
    if "pair" in result.terms and result.pair.degree is not None:
        return f"The force was a polynomial of degree {result.pair.degree} on each interval."
    return "Each function was a linear spline, with its smoothness chosen by marginal likelihood."
