"""The folder that a fit leaves: its tables, the saved estimate, figures and the page."""

import json
import tempfile
from pathlib import Path

from pairlearn.inference.storage import save, summary_of
from pairlearn.report.contents import Contents
from pairlearn.report.figures import term_panels
from pairlearn.report.finding import finding, verdict
from pairlearn.report.page import page_of
from pairlearn.report.panels import Picture
from pairlearn.report.tables import write_table
from pairlearn.runtime.atomic import PathLike, write_text
from pairlearn.runtime.version import __version__

# The files that only some fits have, by the term that they come with.
_FILES = {
    "pair": ("kernel.csv", "laws.csv"),
    "field": ("field.csv", "field.png"),
    "alignment": ("alignment.csv",),
    "propulsion": ("propulsion.csv",),
}


def write_folder(
    contents: Contents, folder: PathLike, source: str, command: str | None = None
) -> None:
    """Every file is made aside first, so a failure leaves the folder as it was."""
    target = Path(folder).resolve()
    nearest = next(place for place in (target, *target.parents) if place.exists())
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=nearest) as scratch:
        _write_files(contents, Path(scratch), source, command)
        made, earlier = sorted(Path(scratch).iterdir()), _earlier_files(target)
        target.mkdir(parents=True, exist_ok=True)
        for path in made:
            path.replace(target / path.name)
        for name in earlier - {path.name for path in made}:
            (target / name).unlink(missing_ok=True)


def _earlier_files(folder: Path) -> set[str]:
    """Those of an earlier fit, by its summary. A user's own field.csv is not ours to remove."""
    try:
        terms = json.loads((folder / "summary.json").read_bytes()).get("terms", ["pair"])
        return {name for term in _FILES if term in terms for name in _FILES[term]}
    except (OSError, ValueError, TypeError, AttributeError):
        return set()


def _write_files(contents: Contents, folder: Path, source: str, command: str | None) -> None:
    result = contents.result
    for term, table in contents.tables.items():
        write_table(table, folder / _FILES.get(term, [f"{term}.csv"])[0])
    if contents.has_laws:
        write_table(contents.law_table(), folder / "laws.csv")
    save(result, folder / "kernel.npz")
    summary = summary_of(result)
    summary |= {"finding": finding(contents), "verdict": verdict(result), "version": __version__}
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    pictures = {term: Picture.of(term_panels(contents, term)) for term in result.terms}
    (folder / "kernel.png").write_bytes(pictures[result.terms[0]].png())
    if "field" in pictures:
        (folder / "field.png").write_bytes(pictures["field"].png())
    write_text(folder / "report.html", page_of(contents, pictures, source, command))
