"""The folder that a fit leaves: tables, the saved estimate, a figure and a page."""

import base64
import json
import tempfile
import warnings
from pathlib import Path

import jinja2

from pairlearn.inference.result import Result
from pairlearn.inference.storage import save, summary_of
from pairlearn.report.figures import plot_estimate, plot_pair_distances
from pairlearn.report.tables import table_of, write_table
from pairlearn.runtime.atomic import PathLike, write_text

FILES = ("kernel.csv", "kernel.npz", "kernel.png", "report.html", "summary.json")


def write_results(estimate: Result, source: str, folder: PathLike) -> None:
    """All of FILES are made aside first, so a failure leaves the folder as it was."""
    target = Path(folder).resolve()
    nearest = next(place for place in (target, *target.parents) if place.exists())
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=nearest) as scratch:
        _write_files(estimate, source, Path(scratch))
        target.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            Path(scratch, name).replace(target / name)


def _write_files(estimate: Result, source: str, folder: Path) -> None:
    summary = summary_of(estimate)
    check = estimate.comparisons[0]
    write_table(table_of(estimate, "pair"), folder / "kernel.csv")
    save(estimate, folder / "kernel.npz")
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a type's name may be in any script
        plot_estimate(estimate, [folder / "kernel.png"])
    plot_pair_distances(check, [folder / "distances.png"])
    images = {
        name: base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
        for name in ("kernel", "distances")
    }
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined)
    write_text(
        folder / "report.html", page.render(source=source, summary=summary, check=check, **images)
    )
