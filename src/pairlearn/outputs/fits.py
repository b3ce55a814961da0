"""The guard, applied to the folder of a fit: which names a fit takes, replaces and removes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pairlearn.model.terms.catalogue import TERMS
from pairlearn.outputs.guard import Kind, check, forget, is_own, objection, record
from pairlearn.outputs.kinds import ESTIMATE, FIT
from pairlearn.runtime.atomic import PathLike

TRACKS, REPLICATES = "tracks.csv", "replicates.csv"
VALIDATION = "validation"  # the stem of a table and of its figure
OTHER_FIGURES = "other_figures.pdf"  # those of the page that have no file of their own
# The user's own files are likely to have these names, or those of the figures' PDF files.
_GIVE_WAY = TRACKS, REPLICATES, f"{VALIDATION}.csv", f"{VALIDATION}.png"
_PDFS = "kernel.pdf", f"{VALIDATION}.pdf", OTHER_FIGURES
_ALWAYS = ("kernel.npz", "kernel.png", "summary.json", "report.html", *_GIVE_WAY, *_PDFS)
Inputs = Sequence[PathLike]


def stem_of(term: str) -> str:
    return "kernel" if term == "pair" else term


def check_folder(folder: Path, terms: Iterable[str] | None, inputs: Inputs = ()) -> None:
    """Refuse before the fit starts. Without `terms`, the fit may find any of them."""
    for name in _names(terms or TERMS):
        check(_kind_of(name), [_place_of(name, folder, inputs)], inputs)


def install(made: Path, folder: Path, inputs: Inputs = ()) -> None:
    """Move the files in `made` to `folder`, and remove what is left of an earlier fit."""
    places = {path: _place_of(path.name, folder, inputs) for path in sorted(made.iterdir())}
    for place in places.values():
        check(_kind_of(place.name), [place], inputs)
    left_over = set(_earlier_files(folder, inputs)) - set(places.values())
    folder.mkdir(parents=True, exist_ok=True)
    # An earlier fit without records is known by its summary and its page, which now change.
    record_earlier_fit(folder)
    for path, place in places.items():
        forget(place)
        path.replace(place)
        record(_kind_of(place.name).name, place)
    for path in left_over:
        path.unlink()
        forget(path)


def remove_fit(folder: Path, inputs: Inputs = ()) -> None:
    """Remove the files of an earlier fit from `folder`, and leave any others."""
    for path in _earlier_files(folder, inputs):
        path.unlink()
        forget(path)


def record_earlier_fit(folder: Path) -> None:
    """Give each file of an earlier fit a record, so that it is known without the others."""
    for path in _earlier_files(folder):
        record(_kind_of(path.name).name, path)


def _names(terms: Iterable[str]) -> list[str]:
    names = list(_ALWAYS)
    for term in terms:
        names += [f"{stem_of(term)}{suffix}" for suffix in (".csv", ".png", ".pdf")]
        if term == "pair":
            names.append("laws.csv")
    return names


def _kind_of(name: str) -> Kind:
    return ESTIMATE if name == "kernel.npz" else FIT


def _gives_way(name: str) -> bool:
    return name in _GIVE_WAY or name.endswith(".pdf")


def _place_of(name: str, folder: Path, inputs: Inputs) -> Path:
    """Where the file `name` goes. Some files take another name if the user has theirs."""
    if _gives_way(name) and objection(FIT, folder / name, inputs):
        return folder / f"fitted_{name}"
    return folder / name


def _earlier_files(folder: Path, inputs: Inputs = ()) -> list[Path]:
    names = list(dict.fromkeys(_names(TERMS)))
    names += [f"fitted_{name}" for name in names if _gives_way(name)]
    return [folder / name for name in names if is_own(_kind_of(name), folder / name, inputs)]
