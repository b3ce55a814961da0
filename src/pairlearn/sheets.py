"""A comparison of the files in a sheet of samples, with only one file in memory at a time.

Each file is read once, and its rows are handed over on disk. The command does all the steps in one
process. The workflow gives each step a job: `read_sample` for each file, `plan_contrast`,
`sum_sample` for each file, and `conclude_contrast`.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from pairlearn.calibration import Calibration
from pairlearn.comparing import NO_DENSITIES, Settings, compared, planned_together
from pairlearn.comparison.page import write_comparison
from pairlearn.inference.selection.shares import Share
from pairlearn.inference.selection.survey import Loaders
from pairlearn.model.checks import InputError
from pairlearn.model.conditions import with_origin
from pairlearn.model.densities import Densities
from pairlearn.readers.reading import read
from pairlearn.readers.samples import Sample
from pairlearn.readers.shared.options import Options as Reading
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.handover import hand_over, take_over
from pairlearn.runtime.threads import one_blas_thread

Options = Mapping[str, Any]
_OF_FORMAT = ("columns", "keypoint", "axes", "dates")
_OF_READING = ("dt", "box", *_OF_FORMAT)


def share_of(sample: Sample, reading: Options, calibration: Calibration) -> Share:
    """Read the file of one `sample`. Its own dt, box and scale overrule those of all the files."""
    own = {name: value for name in ("dt", "box") if (value := getattr(sample, name)) is not None}
    data = read(sample.file, **{**reading, **own})
    if isinstance(data, Densities):
        raise InputError(f"{sample.file}: {NO_DENSITIES}")
    data = with_origin(data, sample.condition, sample.replicate)
    try:
        return replace(calibration, scale=sample.scale or calibration.scale).share(data)
    except InputError as error:
        raise InputError(f"{sample.file}: {error}") from None


def _loaders(conditions: Sequence[str], rows: Sequence[PathLike]) -> dict[str, Loaders]:
    """For each condition, the functions that load its files' `rows`. Each file has a condition."""
    return {
        name: [
            partial(take_over, path)
            for own, path in zip(conditions, rows, strict=True)
            if own == name
        ]
        for name in dict.fromkeys(conditions)
    }


@contextmanager
def kept_on_disk(
    samples: Sequence[Sample], reading: Options, calibration: Calibration
) -> Iterator[dict[str, Loaders]]:
    """Read the `samples` one at a time, and give the functions that load each condition's again."""
    with tempfile.TemporaryDirectory(prefix="pairlearn-") as folder:
        rows = [Path(folder, f"{number}.rows") for number in range(len(samples))]
        for sample, path in zip(samples, rows, strict=True):
            hand_over(share_of(sample, reading, calibration), path)
        yield _loaders([sample.condition for sample in samples], rows)


def _settings(options: Options) -> Settings:
    return Settings.of({name: options[name] for name in options if name not in _OF_READING})


def reading_options(options: Options) -> dict[str, Any]:
    """Those of the `options` that `read_sample` depends on. Raises InputError if any is unsound."""
    _settings(options)
    Reading.of(**{name: options[name] for name in _OF_FORMAT if name in options})
    names = (*_OF_READING, *(field.name for field in fields(Calibration)))
    return {name: options[name] for name in names if name in options}


def read_sample(sample: Sample, options: Options, rows: PathLike) -> None:
    """Read one `sample` with the `options` of `compare`, and hand its `rows` over."""
    reading = {name: options[name] for name in _OF_READING if name in options}
    hand_over(share_of(sample, reading, _settings(options).calibration), rows)


def plan_contrast(
    conditions: Sequence[str],
    rows: Sequence[PathLike],
    reference: str,
    options: Options,
    plan: PathLike,
) -> None:
    """Choose one model for the files whose `rows` have been read. Each has one of `conditions`."""
    settings = _settings(options)
    with one_blas_thread():
        common = planned_together(_loaders(conditions, rows), reference, settings.request)
    hand_over((common, settings), plan)


def sum_sample(condition: str, rows: PathLike, plan: PathLike, sums: PathLike) -> None:
    """Hand over the `sums` of one file's `rows`, under the `plan` for its `condition`."""
    common, _ = take_over(plan)
    with one_blas_thread():
        hand_over((condition, common.plans[condition].observations.sums(take_over(rows))), sums)


def conclude_contrast(
    plan: PathLike,
    sums: Sequence[PathLike],
    name: str,
    folder: PathLike,
    inputs: Sequence[PathLike],
) -> None:
    """Add the files' `sums`, and write the comparison to `folder`, beside any of the `inputs`."""
    common, settings = take_over(plan)
    totals: dict[str, Any] = {}
    for condition, own in map(take_over, sums):
        totals[condition] = totals[condition] + own if condition in totals else own
    with one_blas_thread():
        write_comparison(compared(common, totals, settings), folder, name, inputs=inputs)
