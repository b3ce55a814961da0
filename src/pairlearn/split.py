"""One fit to a user's files, split into jobs that each hold one file in memory."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pairlearn.fitting import assemble_share, conclude
from pairlearn.inference.equations import total
from pairlearn.inference.planning import make_plan
from pairlearn.inference.survey import Share, survey_of
from pairlearn.readers.reading import read
from pairlearn.runtime.atomic import PathLike
from pairlearn.runtime.handover import hand_over, take_over

Options = Mapping[str, Any]


def _read(file: PathLike, options: Options) -> Share:
    data = read(file, options.get("dt"), box=options.get("box"), columns=options.get("columns"))
    return Share.of(data)


def plan_files(files: Sequence[PathLike], options: Options, plan_file: PathLike) -> None:
    survey = survey_of([partial(_read, file, options) for file in files])
    plan = make_plan(survey, None, options.get("scheme", "auto"), options.get("cutoff"))
    hand_over((survey, plan), plan_file)


def assemble_file(file: PathLike, options: Options, plan_file: PathLike, share: PathLike) -> None:
    survey, plan = take_over(plan_file)
    frames = _read(file, options).frames_with(survey.types)
    hand_over(assemble_share(frames, survey.types, plan), share)


def solve_shares(
    plan_file: PathLike, shares: Sequence[PathLike], name: str, folder: PathLike
) -> None:
    survey, plan = take_over(plan_file)
    conclude(survey, plan, total(map(take_over, shares))).report(folder, name)
