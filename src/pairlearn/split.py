"""One fit to a user's files, split into jobs that each hold one file in memory."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

from pairlearn.concluding import conclude
from pairlearn.fitting import planned
from pairlearn.inference.contributions import Contribution
from pairlearn.inference.request import Request
from pairlearn.inference.survey import Share
from pairlearn.readers.reading import read
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.handover import hand_over, take_over
from pairlearn.runtime.threads import one_blas_thread

Options = Mapping[str, Any]


def _some(options: Options, *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _read(file: PathLike, options: Options) -> Share:
    return Share.of(read(file, **_some(options, "dt", "box", "columns", "keypoint", "axes")))


def plan_files(files: Sequence[PathLike], options: Options, plan_file: PathLike) -> None:
    request = Request.of(**_some(options, "scheme", "cutoff", "order", "terms"))
    with one_blas_thread():
        survey, plan = planned([partial(_read, file, options) for file in files], request)
    hand_over((survey, request, plan), plan_file)


def assemble_file(file: PathLike, options: Options, plan_file: PathLike, share: PathLike) -> None:
    survey, _, plan = take_over(plan_file)
    with one_blas_thread():
        hand_over(Contribution.of(_read(file, options), survey.types, plan.design), share)


def solve_shares(
    plan_file: PathLike, shares: Sequence[PathLike], name: str, folder: PathLike
) -> None:
    with one_blas_thread():
        survey, request, plan = take_over(plan_file)
        estimate = conclude(survey, request, plan, reduce(add, map(take_over, shares)))
    estimate.report(folder, name)
