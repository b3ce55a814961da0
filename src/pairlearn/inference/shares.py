"""What the jobs of a split fit hand one another. These files live no longer than the run."""

from typing import Any

import numpy as np

from pairlearn.inference.assembly import Sums
from pairlearn.inference.equations import NormalEquations
from pairlearn.inference.planning import Plan
from pairlearn.inference.solvers import Noise
from pairlearn.inference.storage import read_arrays, write_arrays
from pairlearn.inference.survey import Survey
from pairlearn.model.frames import Frames
from pairlearn.runtime.atomic import PathLike


def save_equations(equations: NormalEquations, path: PathLike) -> None:
    header = {"scheme": equations.scheme, "rows": equations.rows, "frames": equations.frames}
    write_arrays(path, header, {"edges": equations.edges, **equations.sums._asdict()})


def load_equations(path: PathLike) -> NormalEquations:
    header, arrays = read_arrays(path)
    return NormalEquations(edges=arrays.pop("edges"), sums=Sums(**arrays), **header)


def save_plan(survey: Survey, plan: Plan, path: PathLike) -> None:
    fields = plan._asdict() | survey._asdict() | survey.sample._asdict()
    del fields["sample"]
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    write_arrays(path, {name: fields[name] for name in fields.keys() - arrays.keys()}, arrays)


def load_plan(path: PathLike) -> tuple[Survey, Plan]:
    header, arrays = read_arrays(path)
    fields: dict[str, Any] = arrays | {
        k: tuple(v) if isinstance(v, list) else v for k, v in header.items()
    }
    fields["sample"] = Frames(*(fields[name] for name in Frames._fields))
    fields["noise"] = [Noise(*numbers) for numbers in fields["noise"]]
    survey = Survey(*(fields[name] for name in Survey._fields))
    return survey, Plan(*(fields[name] for name in Plan._fields))
