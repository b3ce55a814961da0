"""A paragraph of methods, for the user's own paper."""

from pairlearn.inference.result import Result
from pairlearn.inference.statistics import LEVEL
from pairlearn.laws.naming import TOLERANCE
from pairlearn.model.terms.wording import listed
from pairlearn.model.units import LENGTH
from pairlearn.report.contents import Contents
from pairlearn.report.measured import on_sizing
from pairlearn.report.schemes import filled, scheme_text
from pairlearn.runtime.version import __version__

_LAWS = (
    "Parametric laws were fitted to the same normal equations without smoothing. A law was "
    "accepted if tests against the spline did not reject it at the 1% level, or if it lay within "
    f"about {TOLERANCE:.0%} of the spline and no other law did clearly better. The accepted laws "
    "were weighted by the Bayesian information criterion."
)


def methods(contents: Contents) -> str:
    result = contents.result
    text = scheme_text(result)
    sentences = [
        f"We analysed {filled(text.data, result)} with pairlearn {__version__}, which extends the "
        "estimator of Lu, Maggioni and Tang (arXiv:2007.15174).",
        filled(text.model, result),
        on_sizing(result.sizing, result.profile) if result.sizing else "",
        f"The fit used {text.method} (scheme {result.scheme}).",
        filled(text.position_error, result) if result.localisation_noise else "",
        f"Neighbours beyond {ranges(result)} were taken to have no effect."
        if result.cutoff
        else "",
        _smoothing(result),
        "Bands are pointwise, at 95%.",
        _replicates(result),
        f"Steps left out as outliers: {result.bad_steps:,}." if result.bad_steps else "",
        f"An effect was called clear if its log Bayes factor was at least {LEVEL:g}.",
        _LAWS if contents.has_laws else "",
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


def _replicates(result: Result) -> str:
    if all(part.departures is None for part in result.parts.values()):
        return ""
    return (
        "Differences between the replicates were random effects, fitted by restricted maximum "
        "likelihood, and the bands are for the mean of their population."
    )


def _smoothing(result: Result) -> str:
    if "pair" in result.terms and not result.parts["pair"].joint:
        return ""  # a file of format 1 does not say
    if "pair" in result.terms and result.pair.degree is not None:
        return f"The force was a polynomial of degree {result.pair.degree} on each interval."
    return "Each function was a linear spline, with its smoothness chosen by marginal likelihood."
