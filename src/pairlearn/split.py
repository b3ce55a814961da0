"""One fit to a user's files, split into jobs that each hold one file in memory."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pairlearn.inference.equations import total
from pairlearn.inference.fitting import assemble_share, conclude
from pairlearn.inference.planning import make_plan
from pairlearn.inference.shares import load_equations, load_plan, save_equations, save_plan
from pairlearn.inference.survey import survey_of
from pairlearn.model.trajectories import Trajectories
from pairlearn.readers.reading import read
from pairlearn.report.page import write_results
from pairlearn.runtime.atomic import PathLike

Options = Mapping[str, Any]


def _read(file: PathLike, options: Options) -> Trajectories:
    return read(file, options.get("dt"), box=options.get("box"), columns=options.get("columns"))


def plan_files(files: Sequence[PathLike], options: Options, plan_file: PathLike) -> None:
    survey = survey_of([partial(_read, file, options) for file in files])
    plan = make_plan(survey, None, options.get("scheme", "auto"), options.get("cutoff"))
    save_plan(survey, plan, plan_file)


def assemble_file(file: PathLike, options: Options, plan_file: PathLike, share: PathLike) -> None:
    survey, plan = load_plan(plan_file)
    save_equations(assemble_share(_read(file, options), survey.types, plan), share)


def solve_shares(
    plan_file: PathLike, shares: Sequence[PathLike], name: str, folder: PathLike
) -> None:
    survey, plan = load_plan(plan_file)
    estimate = conclude(survey, plan, total(map(load_equations, shares)))
    write_results(estimate, survey.sample, name, folder)
