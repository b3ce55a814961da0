"""The kinds of output, and how to recognise a file of each that has no record.

The versions that kept no records wrote fixed forms, so these descriptions do not follow later
changes to the writers.
"""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np

from pairlearn.outputs.guard import Kind

# The columns that each table of a fit has had in every version.
_COLUMNS = {
    "kernel": "r drift lower upper phi potential pairs",
    "laws": "law parameter value se weight fits",
    "field": "x drift_x lower_x upper_x diffusion rows",
    "alignment": "r rate lower upper pairs",
    "bearing": "r angle pairs drift_lower drift_upper",
    "propulsion": "speed acceleration lower upper rows",
    "tracks": "trajectory id type steps sigma lower upper bad_steps stuck",
    "validation": "statistic x data model x_unit unit caveats",
}
PDF_CREATOR = "pairlearn"  # in the metadata of each PDF figure of a fit or of a comparison
_SUMMARY_KEYS = {"tracks", "frames", "sigma", "localisation_noise", "scheme", "warnings"}
_TRACK_HEADER = r"trajectory,frame,time,id,x(,y)?(,z)?(,type)?(,length_unit)?(,time_unit)?"
_TRACK_ARRAYS = {"positions", "dt", "box", "types", "length_unit", "time_unit"}
_EXPORTED_ROWS = 2000  # for each two types
# How matplotlib states the size of the figure that `pairlearn inspect` draws.
_INSPECTION_SIZES = {
    ".png": b"IHDR" + (1400).to_bytes(4) + (840).to_bytes(4),
    ".pdf": b"/MediaBox [ 0 0 504 302.4 ]",
    ".svg": b'width="504pt" height="302.4pt"',
}


def _first_line(path: Path) -> str:
    with path.open("rb") as file:
        return file.readline(10_000).decode().rstrip("\r\n")


def _is_estimate(path: Path) -> bool:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
        return {"format_version", *_SUMMARY_KEYS} <= json.loads(str(arrays["header"])).keys()


def _is_part_of_fit(path: Path) -> bool:
    if path.name == "report.html":
        return b"<title>pairlearn: " in path.read_bytes()
    summary = json.loads(path.with_name("summary.json").read_bytes())
    if not summary.keys() >= _SUMMARY_KEYS:
        return False
    if path.name == "summary.json":
        return True
    if path.suffix == ".pdf":
        return _is_unedited_pdf(path)
    stem = path.stem.removeprefix("fitted_")
    term = "pair" if stem in ("kernel", "laws") else stem
    is_first_figure = stem == "kernel" and path.suffix != ".csv"  # which any term may have
    subjects = ("tracks", "validation", *summary.get("terms", ["pair"]))
    if not is_first_figure and term not in subjects:
        return False
    if path.suffix == ".png":
        return _is_shown_in(path.with_name("report.html"), path)
    return set(_COLUMNS[stem].split()) <= set(_first_line(path).split(","))


def _is_shown_in(page: Path, figure: Path) -> bool:
    """A fit's page embeds each panel of its figures. Look there for this figure's first panel."""
    from matplotlib.image import imread

    pixels = imread(figure)
    for encoded in re.findall(rb'data:image/png;base64,([^"]+)', page.read_bytes()):
        panel = imread(io.BytesIO(base64.b64decode(encoded)))
        if np.array_equal(panel, pixels[: panel.shape[0], : panel.shape[1]]):
            return True
    return False


def _is_unedited_pdf(path: Path) -> bool:
    """Whether pairlearn made this PDF file. An editor changes its producer, or appends to it."""
    content = path.read_bytes()
    marks = (f"/Creator ({PDF_CREATOR})".encode(), b"/Producer (Matplotlib pdf backend")
    is_whole = content.count(b"%%EOF") == 1 and content.rstrip().endswith(b"%%EOF")
    return is_whole and all(mark in b" ".join(content.split()) for mark in marks)


def _has_form_of_simulation(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        return re.fullmatch(_TRACK_HEADER, _first_line(path)) is not None
    with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
        return arrays.files[:2] == ["positions", "dt"] and set(arrays.files) <= _TRACK_ARRAYS


def _is_export(path: Path) -> bool:
    header = _first_line(path)
    if header not in ("r,U,F", "on,by,r,U,F"):
        return header.startswith("# A pair force learned by pairlearn ")
    r = [float(row.split(b",")[-3]) for row in path.read_bytes().splitlines()[1:]]
    steps = np.reshape(r, (-1, _EXPORTED_ROWS)) / r[0]
    return bool(np.allclose(steps, np.arange(1, _EXPORTED_ROWS + 1)))


def _is_inspection(path: Path) -> bool:
    content = path.read_bytes()
    return b"Matplotlib" in content and _INSPECTION_SIZES[path.suffix.lower()] in content


def _is_run_report(path: Path) -> bool:
    return b"<title>Snakemake Report</title>" in path.read_bytes()


ESTIMATE = Kind("a saved estimate", _is_estimate)
FIT = Kind("part of a fit", _is_part_of_fit)
COMPARISON = Kind("part of a comparison", lambda _: False)  # every such file has had a record
SIMULATION = Kind("simulated tracks", _has_form_of_simulation, ambiguous=True)
EXPORT = Kind("an exported force", _is_export)
INSPECTION = Kind("a figure of the data", _is_inspection)
RUN_REPORT = Kind("the report of a run", _is_run_report)
# The name of the kind for a job of the workflow, whose files are recognised by the job's log.
JOB_RESULT = "a result of the workflow"
