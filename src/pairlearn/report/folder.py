"""The folder that a fit leaves: its tables, the saved estimate, figures and the page."""

import json
import tempfile
from pathlib import Path

from pairlearn.inference.storage import save, summary_of
from pairlearn.outputs.fits import (
    OTHER_FIGURES,
    REPLICATES,
    TRACKS,
    VALIDATION,
    Inputs,
    check_folder,
    install,
    stem_of,
)
from pairlearn.report.contents import Contents
from pairlearn.report.figures import further_figures, possible_panels, worth_drawing
from pairlearn.report.finding import finding, verdict
from pairlearn.report.page import page_of
from pairlearn.report.panels import Picture
from pairlearn.report.replicates import replicate_table
from pairlearn.report.saving import pdf_of
from pairlearn.report.tables import track_table, write_table
from pairlearn.report.validation import validation_panels, validation_table
from pairlearn.runtime.atomic import PathLike, write_text
from pairlearn.runtime.version import __version__


def write_folder(
    contents: Contents,
    folder: PathLike,
    source: str,
    command: str | None = None,
    inputs: Inputs = (),
) -> None:
    """Every file is made aside first, so a failure leaves the folder as it was."""
    check_folder(Path(folder), contents.result.terms, inputs)
    target = Path(folder).resolve()
    nearest = next(place for place in (target, *target.parents) if place.exists())
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=nearest) as scratch:
        write_files(contents, Path(scratch), source, command)
        install(Path(scratch), target, inputs)


def write_files(contents: Contents, folder: Path, source: str, command: str | None) -> None:
    """Write a fit's files into an empty `folder`, with no guard."""
    result = contents.result
    for term in result.terms:
        write_table(contents.written(term), folder / f"{stem_of(term)}.csv")
    if contents.has_laws:
        write_table(contents.law_table(), folder / "laws.csv")
    if result.by_track:
        write_table(track_table(result), folder / TRACKS)
    if result.by_replicate:
        write_table(replicate_table(result), folder / REPLICATES)
    save(result, folder / "kernel.npz")
    summary = summary_of(result)
    summary |= {"finding": finding(contents), "verdict": verdict(result), "version": __version__}
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    if result.comparisons or result.film:
        write_table(validation_table(result), folder / f"{VALIDATION}.csv")

    panels = {term: possible_panels(contents, term) for term in result.terms}
    pictures = {term: Picture.of(worth_drawing(own)) for term, own in panels.items()}
    for term, picture in pictures.items():
        stems = {stem_of(term), "kernel"} if term == result.terms[0] else {stem_of(term)}
        _write_figure(picture, folder, stems)
    others = {name: Picture.of(own) for name, own in further_figures(result).items() if own}
    # Embedding the fonts takes most of a PDF file's time, so these figures share one file.
    (folder / OTHER_FIGURES).write_bytes(pdf_of(*(picture.figure for picture in others.values())))
    if compared := validation_panels(result):
        others[VALIDATION] = Picture.of(compared)
        _write_figure(others[VALIDATION], folder, {VALIDATION})
    page = page_of(contents, panels, pictures, others, source, command)
    write_text(folder / "report.html", page)


def _write_figure(picture: Picture, folder: Path, stems: set[str]) -> None:
    """Save the `picture` in the `folder` as PNG and as PDF, under each of the `stems`."""
    for suffix, content in ((".png", picture.png()), (".pdf", picture.pdf())):
        for stem in stems:
            (folder / f"{stem}{suffix}").write_bytes(content)
