"""The tables, effects and laws of an estimate, made once for the whole report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pairlearn.inference.effects import Effect, Grade, effects_of
from pairlearn.inference.result import Result
from pairlearn.laws.catalogue import Parameter
from pairlearn.laws.naming import FittedLaw, Ranking, SeenForce, rank_laws
from pairlearn.model.noise import Swimming
from pairlearn.model.terms.wording import Z_95
from pairlearn.report.potentials import quoted_kt
from pairlearn.report.tables import table_of, without_unknown_speeds

_LAW_COLUMNS = (
    "on by law parameter value se weight fits unit value_kT se_kT chi_square freedom misfit "
    "determined"
)
_VERDICTS_ON_LAWS = ("weight", "fits", "chi_square", "freedom", "misfit")
_WORTH_OFFERING = 0.05  # the least weight of a law that is offered beside the best


@dataclass(frozen=True)
class Contents:
    result: Result
    formulas: Sequence[str] = ()  # laws to try beside the estimate's own

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {term: table_of(self.result, term) for term in self.result.terms}

    def written(self, term: str) -> pd.DataFrame:
        return without_unknown_speeds(self.result, self.tables[term])

    def by_type(self, term: str) -> Iterator[tuple[int, pd.DataFrame]]:
        return rows_of(self.result, self.tables[term], "on")

    def believed(self, term: str) -> pd.DataFrame:
        """The table, without the distances that a warning is about."""
        table = self.tables[term]
        return table[self.result.trusted(table["r"].to_numpy())] if "r" in table else table

    def believed_rows(self, term: str, on: int, by: int | None) -> pd.DataFrame:
        """The rows of `believed` for the type `on`, and for neighbours of the type `by` if any."""
        rows = self.believed(term)
        for column, index in (("on", on), ("by", by)):
            if column in rows and index is not None:
                rows = rows[rows[column] == self.result.types[index]]
        return rows

    @cached_property
    def effects(self) -> list[Effect]:
        """Each term's effect on each type, with its evidence, in the order of the finding."""
        return effects_of(self.result)

    def grade(self, term: str, on: int, by: int | None) -> Grade:
        """How sure one effect is. One for which there are no data is not seen."""
        own = (one for one in self.effects if (one.term, one.on, one.by) == (term, on, by))
        return next((effect.grade for effect in own), "not seen")

    def is_clear(self, term: str, on: int, by: int | None) -> bool:
        """Whether the evidence establishes this effect."""
        return self.grade(term, on, by) == "clear"

    def effect_table(self) -> pd.DataFrame:
        """The `effects`, with the types by name. `by` is blank where there is no neighbour."""
        names = self.result.types
        table = pd.DataFrame(self.effects, columns=list(Effect._fields))
        if len(names) == 1:
            return table.drop(columns=["on", "by"])
        table["on"] = [names[effect.on] for effect in self.effects]
        table["by"] = ["" if effect.by is None else names[effect.by] for effect in self.effects]
        return table

    @property
    def has_laws(self) -> bool:
        """A file of format 1 lacks the equations that they are fitted to."""
        return "pair" in self.result.terms and self.result.parts["pair"].score is not None

    @cached_property
    def rankings(self) -> dict[tuple[int, int], Ranking]:
        forces = {}
        for on, by in np.ndindex(len(self.result.types), len(self.result.types)):
            rows = self.believed_rows("pair", on, by)
            r, drift, pairs = (rows[name].to_numpy(float) for name in ("r", "drift", "pairs"))
            error = (rows["upper"] - rows["lower"]).to_numpy(float) / (2 * Z_95)
            forces[on, by] = SeenForce(r, drift, error, pairs, self.is_clear("pair", on, by))
        return rank_laws(self.result, forces, self.formulas)

    def offered_laws(self, on: int, by: int) -> list[FittedLaw]:
        """The laws that fit and have some weight, the best first; none if the force is unclear."""
        if not (self.has_laws and self.is_clear("pair", on, by)):
            return []
        return [one for one in self.rankings.get((on, by), []) if one.weight > _WORTH_OFFERING]

    def best_law(self, on: int, by: int) -> FittedLaw | None:
        """The first of the `offered_laws`, if there are any."""
        return next(iter(self.offered_laws(on, by)), None)

    def law_table(self) -> pd.DataFrame:
        rows, result = [], self.result
        for (on, by), ranking in self.rankings.items():
            energy = quoted_kt(result, on)
            for one in ranking:
                shared: dict[str, object] = {
                    "on": result.types[on],
                    "by": result.types[by],
                    "law": one.law.name,
                }
                shared |= {"parameter": "", "unit": "", "determined": True}
                judged = {k: getattr(one, k) for k in _VERDICTS_ON_LAWS}
                own = [self._parameter(one, k, energy) for k in range(len(one.values))]
                rows += [shared | judged | columns for columns in own or [{}]]
        table = pd.DataFrame(rows, columns=_LAW_COLUMNS.split())
        return table if len(result.types) > 1 else table.drop(columns=["on", "by"])

    def _parameter(self, fitted: FittedLaw, k: int, energy: float | None) -> dict[str, object]:
        parameter, value, error = fitted.law.parameters[k], fitted.values[k], fitted.errors[k]
        kt = energy if energy and is_energy(parameter) else np.nan
        columns: dict[str, object] = {"parameter": parameter.name}
        columns["unit"] = self.unit_of(fitted, parameter)
        columns["determined"] = bool(fitted.determined[k])
        return columns | {"value": value, "se": error, "value_kT": value / kt, "se_kT": error / kt}

    def unit_of(self, fitted: FittedLaw, parameter: Parameter) -> str:
        """Empty for a parameter of the user's, whose unit is not known."""
        lengths: float | None = parameter.lengths
        if fitted.law.name == "power" and parameter.drifts:
            lengths = -round(fitted.values[1], 2)
        if lengths is None:
            return ""
        drifts = int(parameter.drifts)
        return self.result.units.of(lengths + drifts, -self.result.order * drifts)


def swimmers(result: Result) -> dict[str, Swimming]:
    """By the name of the type, or under an empty name if what is known holds for all."""
    if len(result.types) > 1 and result.swimming_by_type:
        return result.swimming_by_type
    shared = result.dynamics.swimming_of_types[0] if result.has_speeds else None
    return {"": shared} if shared else {}


def is_energy(parameter: Parameter) -> bool:
    return parameter.drifts and parameter.lengths == 1


def rows_of(result: Result, table: pd.DataFrame, column: str) -> Iterator[tuple[int, pd.DataFrame]]:
    """For each type that has rows as `on` or as `by`: its index, and those rows."""
    for index, name in enumerate(result.types):
        if len(rows := table[table[column] == name] if column in table else table):
            yield index, rows
