"""Figures as the bytes of a PDF file, which are the same whenever it is drawn."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from pairlearn.outputs.kinds import PDF_CREATOR
from pairlearn.report.style import house_style

_RASTER_DPI = 300  # of the dense layers, such as maps. Lines and texts stay vectors.


@contextmanager
def rendering() -> Iterator[None]:
    """The house style, and no warning of a missing glyph: a user's names may be in any script."""
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


def pdf_of(*figures: Figure) -> bytes:
    """The `figures`, one to a page, with their fonts embedded and with no date."""
    file = io.BytesIO()
    metadata = {"Creator": PDF_CREATOR, "CreationDate": None}
    with rendering(), PdfPages(file, metadata=metadata) as pages:
        for figure in figures:
            pages.savefig(figure, dpi=_RASTER_DPI)
    return file.getvalue()
