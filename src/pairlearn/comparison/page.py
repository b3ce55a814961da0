"""The folder that a comparison leaves: its tables, figure and page, and each condition's fit."""

import base64
import io
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from pairlearn.comparison.result import Comparison
from pairlearn.model.terms.wording import listed, measured
from pairlearn.outputs import comparisons
from pairlearn.outputs.fits import Inputs
from pairlearn.report.finding import finding
from pairlearn.report.folder import write_files
from pairlearn.report.methods import ranges
from pairlearn.report.page import TEMPLATES
from pairlearn.report.replicates import summary_of_replicates
from pairlearn.report.saving import pdf_of, rendering
from pairlearn.report.tables import write_table
from pairlearn.runtime.atomic import PathLike, write_text
from pairlearn.runtime.version import __version__

_DPI = 200


def write_comparison(
    comparison: Comparison,
    folder: PathLike,
    source: str,
    command: str | None = None,
    inputs: Inputs = (),
) -> None:
    """Write all the files. They are made aside first, so a failure leaves the folder as it was.

    `source` is what the page calls the data, and `command` is how it was made. None of the files
    `inputs` is ever replaced.
    """
    comparisons.check_comparison(Path(folder), comparison.estimates, inputs)
    target = Path(folder).resolve()
    nearest = next(place for place in (target, *target.parents) if place.exists())
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=nearest) as scratch:
        made, folders = Path(scratch), comparisons.folders_of(comparison.estimates)
        for fit in comparison._fits:
            (made / folders[fit.name]).mkdir(parents=True)
            write_files(fit.contents, made / folders[fit.name], f"{fit.name}, in {source}", command)
        for name in comparisons.TABLES:
            write_table(comparison.table(name), made / f"{name}.csv")
        figure = comparison.plot()
        png = _png(figure)
        (made / comparisons.PDF).write_bytes(pdf_of(figure))
        (made / comparisons.FIGURE).write_bytes(png)
        write_text(made / comparisons.PAGE, _page(comparison, png, source, command))
        comparisons.check_comparison(Path(folder), comparison.estimates, inputs)
        comparisons.install_comparison(made, target, inputs)


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with rendering():
        figure.savefig(file, format="png", dpi=_DPI)
    return file.getvalue()


def _page(comparison: Comparison, png: bytes, source: str, command: str | None) -> str:
    folders = comparisons.folders_of(comparison.estimates)
    fits = [
        {
            "name": fit.name,
            "page": (folders[fit.name] / comparisons.PAGE).as_posix(),
            "finding": finding(fit.contents),
            "replicates": summary_of_replicates(fit.contents.result)
            if fit.replicate_count > 1
            else "",
            "warnings": fit.contents.result.warnings,
        }
        for fit in comparison._fits
    ]
    return TEMPLATES.get_template("comparison.html.jinja").render(
        source=source,
        command=command,
        reference=comparison.reference,
        findings=comparison._findings,
        verdict=comparison._verdict,
        is_doubted=any(fit["warnings"] for fit in fits),
        figure=base64.b64encode(png).decode(),
        tests=comparison.table("tests").to_dict("records"),
        numbers=comparison.table("numbers").to_dict("records"),
        measured=measured,
        fits=fits,
        methods=_methods(comparison),
    )


def _methods(comparison: Comparison) -> str:
    """A paragraph for the user's own paper."""
    result = comparison.estimates[comparison.reference]
    terms = listed(result.parts[name].term.phrase for name in comparison._pairings[0].terms)
    cutoff = f", with a cutoff of {ranges(result)}" if result.cutoff else ""
    sentences = [
        f"We compared the conditions with pairlearn {__version__}, which extends the estimator of "
        "Lu, Maggioni and Tang (arXiv:2007.15174).",
        f"All were fitted with {terms}, on the same splines{cutoff}.",
        *comparison._notes,
        "Each condition had its own model of the noise, and differences between its replicates "
        "were random effects.",
        "Each replicate's term was reduced to its strength, its range and two broad shapes. These "
        "were compared by t tests with a cluster-robust variance (CR2), with the replicate as the "
        "unit. They were combined by Fisher's method, with double weight on the strength, in a "
        "rotation test.",
        "The p-values of all terms and conditions were adjusted by Holm's method.",
        "The bands of the differences are simultaneous, at 95%.",
    ]
    return result.units.fill(" ".join(sentences))
