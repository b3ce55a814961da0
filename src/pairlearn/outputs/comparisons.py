"""The guard, applied to the folder of a comparison. Each condition's fit has a folder within it."""

import re
from collections.abc import Iterable
from pathlib import Path

from pairlearn.outputs.fits import Inputs, check_folder, install, remove_fit
from pairlearn.outputs.guard import check, forget, is_own, objection, record
from pairlearn.outputs.kinds import COMPARISON

TABLES = ("difference", "tests", "numbers", "replicates")
FIGURE, PAGE = "comparison.png", "report.html"
FILES = (*(f"{name}.csv" for name in TABLES), FIGURE, PAGE)
# The user may keep a figure of this name, so it gives way. A workflow must not declare it as an
# output, because Snakemake would delete the user's.
PDF = "comparison.pdf"
_OTHER_PDF = f"fitted_{PDF}"
_FITS = "conditions"


def folders_of(conditions: Iterable[str]) -> dict[str, Path]:
    """Each condition's folder within the comparison's, with a name that any file system allows."""
    folders: dict[str, Path] = {}
    for condition in conditions:
        name = re.sub(r"[^\w+-]+", "_", condition)[:60] or "_"
        while name.casefold() in (folder.name.casefold() for folder in folders.values()):
            name += "_"
        folders[condition] = Path(_FITS, name)
    return folders


def check_comparison(folder: Path, conditions: Iterable[str], inputs: Inputs = ()) -> None:
    """Refuse before the work starts, if a file that the comparison needs is not one of its own."""
    check(COMPARISON, _places(folder, inputs).values(), inputs)
    for own in folders_of(conditions).values():
        check_folder(folder / own, None, inputs)


def install_comparison(made: Path, folder: Path, inputs: Inputs = ()) -> None:
    """Move the files in `made` to `folder`, and remove the fits of an earlier comparison."""
    current = {path.name for path in (made / _FITS).iterdir()}
    if (folder / FIGURE).exists():  # the guard has passed it, so the folder held a comparison
        for earlier in (folder / _FITS).glob("*/"):
            if earlier.name not in current:
                remove_fit(earlier, inputs)
    for name in current:
        install(made / _FITS / name, folder / _FITS / name, inputs)
    places = _places(folder, inputs)
    for name, place in places.items():
        forget(place)
        (made / name).replace(place)
        record(COMPARISON.name, place)
    other_pdf = folder / _OTHER_PDF
    if places[PDF] != other_pdf and is_own(COMPARISON, other_pdf, inputs):
        other_pdf.unlink()
        forget(other_pdf)


def _places(folder: Path, inputs: Inputs) -> dict[str, Path]:
    """Where each file of a comparison goes, by its name."""
    pdf = _OTHER_PDF if objection(COMPARISON, folder / PDF, inputs) else PDF
    return {name: folder / name for name in FILES} | {PDF: folder / pdf}
