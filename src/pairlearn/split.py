"""One fit to a user's files, split into jobs that each hold one file in memory.

A job for each file reads it. The plan then takes only its sample from what they hand over.
Files of one frame or of one particle each may be parts of one recording, whose particles must
meet, and files in degrees need one map. They are read together, as the command reads them, and the
first file's job assembles them.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial, reduce
from operator import add
from typing import Any, NamedTuple

from pairlearn.calibration import Calibration
from pairlearn.concluding.conclusion import checked, described, solved
from pairlearn.fitting import labelled, planned, surveyed
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.laws import formulas as laws
from pairlearn.model.checks import InputError
from pairlearn.planning.plan import Plan
from pairlearn.readers.reading import read, stands_alone
from pairlearn.readers.shared.options import Options as Reading
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.handover import hand_over, take_over
from pairlearn.runtime.threads import one_blas_thread

Options = Mapping[str, Any]
_WHAT = ("scheme", "cutoff", "order", "terms", "sigma", "localisation_noise", "seen")
_HOW = ("columns", "keypoint", "axes", "dates")


class _Planned(NamedTuple):
    plan: Plan
    calibration: Calibration
    formulas: tuple[str, ...]
    groups: dict[str, list[PathLike]]  # the files to read, by the one whose job reads them
    surveys: dict[str, PathLike]  # for those that have been read already


def _some(options: Options, *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _calibration(options: Options) -> Calibration:
    return Calibration.of(**_some(options, "scale", "length_unit", "time_unit", "temperature"))


class _Read(NamedTuple):
    share: Share
    units: tuple[str | None, str | None]  # as the files state them


def _read(files: Sequence[PathLike], options: Options) -> _Read:
    data = read(list(files), **_some(options, "dt", "box", *_HOW))
    return _Read(_calibration(options).share(data), (data.length_unit, data.time_unit))


def _are_apart(files: Sequence[PathLike], options: Options) -> bool:
    return len(files) == 1 or stands_alone(files[0], Reading.of(**_some(options, *_HOW)))


def survey_file(files: Sequence[PathLike], index: int, options: Options, survey: PathLike) -> None:
    """The first hands over nothing if the files belong together. A fault may then be none."""
    found: _Read | InputError | None = None
    try:
        if index or _are_apart(files, options):
            found = _read([files[index]], options)
    except InputError as error:
        found = error
    hand_over(found, survey)


def plan_files(
    files: Sequence[PathLike],
    options: Options,
    plan_file: PathLike,
    surveys: Sequence[PathLike] = (),
) -> None:
    """Without `surveys`, it reads the files itself."""
    request = Request.of(**_some(options, *_WHAT))
    calibration, formulas = _calibration(options), laws.checked(options.get("law"))
    apart = take_over(surveys[0]) is not None if surveys else _are_apart(files, options)
    groups = {str(file): [file] for file in files} if apart else {str(files[0]): list(files)}
    ready = dict(zip(groups, surveys, strict=False)) if apart else {}
    stated: dict[tuple[str | None, str | None], str] = {}

    @lru_cache(maxsize=1)
    def load(name: str) -> Share:
        found = take_over(ready[name]) if ready else _read(groups[name], options)
        if isinstance(found, InputError):
            raise found
        stated.setdefault(found.units, name)
        if len(stated) > 1:
            raise InputError(f"{' and '.join(stated.values())} state different units")
        return found.share

    loaders = [partial(load, name) for name in groups]
    with one_blas_thread():
        plan = planned(loaders, surveyed(loaders, request), request)
    hand_over(_Planned(plan, calibration, formulas, groups, ready), plan_file)


def assemble_file(file: PathLike, options: Options, plan_file: PathLike, share: PathLike) -> None:
    job, name, contribution = take_over(plan_file), str(file), None
    if not any(name in map(str, group[1:]) for group in job.groups.values()):
        ready = job.surveys.get(name)
        found = take_over(ready) if ready else _read(job.groups.get(name, [file]), options)
        with one_blas_thread():
            contribution = job.plan.observations.sums(found.share)
    hand_over(contribution, share)


def solve_shares(
    plan_file: PathLike, shares: Sequence[PathLike], name: str, folder: PathLike
) -> None:
    with one_blas_thread():
        plan, calibration, formulas, *_ = take_over(plan_file)
        sums = reduce(add, filter(None, map(take_over, shares)))
        solution = solved(plan, sums)
        outcome = checked(plan, sums, solution)
        estimate = labelled(described(plan, sums, solution, outcome), calibration, formulas)
    estimate.report(folder, name)
