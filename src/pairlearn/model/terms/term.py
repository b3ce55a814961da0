"""The interface of a term: one part of a particle's velocity or acceleration.

A term is a basis expansion, linear in its coefficients a:

    drift of particle i = Σ_p a_p F_p(i),

where each feature F_p(i) is a vector that depends on the state of the frame. Fitting the terms is
therefore a linear regression.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.state import State
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.priors import Prior, independent
from pairlearn.model.terms.views import Chart, Columns, Curve, Learned, Quantity, Table
from pairlearn.model.terms.wording import Sentence, neighbours, span, stretches


class Features(NamedTuple):
    """The vector that each basis function gives each row, in compressed sparse row (CSR) form.

    Row k has the entries from start[k] up to start[k + 1].
    """

    start: Integers  # (rows + 1,) uint64
    column: Integers  # (entries,) uint32
    value: Floats  # (entries, d)

    @classmethod
    def of(cls, columns: Integers, values: Floats) -> "Features":
        """A sparse (CSR) matrix of vectors that has exactly k entries in every row.

        `columns` gives their columns, in a shape that broadcasts to (rows, k), and `values` their
        vectors, of shape (rows, k, d).
        """
        rows, entries_per_row, dim = values.shape
        return cls(
            start=np.arange(rows + 1, dtype=np.uint64) * np.uint64(entries_per_row),
            column=np.broadcast_to(columns, (rows, entries_per_row))
            .astype(np.uint32, order="C")
            .ravel(),
            value=np.array(values, dtype=float, order="C").reshape(-1, dim),
        )

    def row_of_entry(self) -> Integers:
        """The row that each entry belongs to, of shape (entries,)."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start).astype(int))


class Effect(NamedTuple):
    """What a term does to each row."""

    drift: Floats  # (rows, d): a velocity at order 1, an acceleration at order 2
    stiffness: Floats  # (rows,) minus the drift's divergence in the row's own position, over d


class Term(ABC):
    """A term needs a `name`, a `size` and `features`. The rest has defaults.

    Each type of particle has `size` coefficients of its own. The report gets <name>.csv from
    `table`, <name>.png from `figure`, and a clause of its finding from `sentence`.
    """

    name: ClassVar[str]
    uses_velocity: ClassVar[bool] = False
    # The evidence that the term must gain to be selected, in multiples of `LEVEL`.
    levels: ClassVar[float] = 1.0
    # A rare term becomes a candidate only if a score test on its `probe` finds a sign of it.
    rare: ClassVar[bool] = False
    # The dimensions of space in which the term exists; None for all.
    dimensions: ClassVar[tuple[int, ...] | None] = None
    # The name of a measured column without which the term does not exist, if there is one.
    needs: ClassVar[str | None] = None
    # The names of the terms that this term refines. Its table shows the sum with those terms.
    completes: ClassVar[tuple[str, ...]] = ()
    # Every subclass that has a name, by that name.
    known: ClassVar[dict[str, type["Term"]]] = {}

    # The default table, figure and sentence are of `quantity` against `variable`.
    variable: ClassVar[Quantity] = Quantity("index", "index")
    quantity: ClassVar[Quantity] = Quantity("coefficient", "coefficient")
    title: ClassVar[str]  # the term's heading in the report
    phrase: ClassVar[str]  # its description in the methods, which follows "the sum of"
    called: ClassVar[str]  # its name within a sentence
    has_potential: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        """Register a subclass that has a name, and give it default wording for the report.

        `title` is its heading, `called` its name within a sentence, and `phrase` its description.
        """
        if "name" in vars(cls):
            Term.known[cls.name] = cls
            cls.title = vars(cls).get("title", cls.name.capitalize())
            cls.called = f"the {cls.title.lower().removeprefix('the ')}"
            cls.phrase = vars(cls).get("phrase", f"the term {cls.name}")

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Term":
        """The term, with a basis that suits the data in `summary`."""
        return cls()

    @classmethod
    def probe(cls, summary: DataSummary) -> "Term":
        """The term with a small basis, for the score test that a `rare` term must pass."""
        return cls.candidate(summary)

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of coefficients for each type of particle."""

    @abstractmethod
    def features(self, state: State) -> Features:
        """The value of every basis function at every row of `state`."""

    @property
    def placed_by_data(self) -> np.ndarray:
        """Flag the coefficients whose basis functions were placed by looking at the data.

        Such functions fit the data too easily, so the selection asks them for more evidence.
        """
        return np.zeros(self.size, bool)

    @property
    def details(self) -> Integers:
        """A label for each coefficient. Those that share a label are kept or dropped together."""
        return np.zeros(self.size, int)

    def priors(self) -> list[Prior]:
        """The priors for the coefficients. The fits under several priors are averaged."""
        return [independent(self.size)]

    def expected(self) -> Floats:
        """The mean of the priors, of shape (size,)."""
        return np.zeros(self.size)

    def variations(self, coefficients: Floats) -> dict[str, Floats]:
        """The ways in which one replicate's term may be a distorted copy of the fitted term.

        `coefficients` (size,) are the fit for one type of particle. Each named way has a column of
        coefficients for each of its independent amounts. By default only the strength can vary.
        """
        return {"strength": (coefficients - self.expected())[:, None]}

    def effect(self, state: State, coefficients: Floats) -> Effect:
        """The velocity or acceleration that this term of the model gives each particle of `state`.

        It is the sum of the basis functions' vectors (the features), times the row of
        `coefficients` (types, size) for the particle's type. This default does not compute the
        stiffness, which is minus the drift's divergence over the dimension, and gives zero for it.
        """
        start, column, value = self.features(state)
        kind = state.frames.kind
        rows = np.arange(len(kind))
        indices = (column.astype(np.int32), start.astype(np.int32))
        components = []
        for along_axis in value.T:
            matrix = sparse.csr_array((along_axis, *indices), (len(rows), self.size))
            for_every_type = matrix @ coefficients.T
            components.append(for_every_type[rows, kind])
        return Effect(drift=np.column_stack(components), stiffness=np.zeros(len(rows)))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Count how much data each coefficient rests on, in counts that add over frames.

        By default that is the number of particles whose sparse row of basis values, in `features`,
        has the coefficient's column, for each of the `types` types of particle: (types, size).
        `durations` holds the Δt of each particle's step, and zero if it is not to be counted.
        """
        row = features.row_of_entry()
        bins = state.frames.kind[row].astype(int) * self.size + features.column
        counts = np.bincount(bins, durations[row] > 0, types * self.size)
        return counts.astype(float).reshape(types, -1)

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Yield the rows of the term's table for one type of particle, in one or more parts."""
        band = zip(self.quantity.banded, learned.band(np.eye(self.size)), strict=True)
        yield {self.variable.column: np.arange(self.size), **dict(band)}

    def figure(self, order: int) -> list[Chart]:
        """The panels of the term's figure, for dynamics of this `order`."""
        return [Curve(f"{self.title} against {self.variable.label}", self.variable, self.quantity)]

    def caption(self, order: int, thermal: bool) -> str:
        """The figure's caption. `thermal` says whether the figure shows a potential in kT."""
        return f"The {self.quantity.label} of {self.phrase}, with its 95% band."

    def sentence(self, table: Table) -> Sentence:
        """Describe the fitted term for the report, in words that follow "The particles".

        The report calls this only for a clear effect, and `table` holds only its rows: those of one
        type of particle, and of one type of neighbour. By default they are a curve, `quantity`
        against `variable`, and the clause names where it differs most clearly from zero.
        """
        significant = stretches(table, self.variable, self.quantity)
        cause = self.phrase
        if "by" in table:
            cause += f" from {neighbours(table)}"
        if not significant:
            return Sentence(f"respond to {cause}")
        _, sign, start, end = max(significant)
        what = f"{self.quantity.label} is {'positive' if sign > 0 else 'negative'}"
        where = f"where the {self.variable.label} is {span(start, end, self.variable)}"
        return Sentence(f"respond to {cause} (its {what} {where})")

    def stored(self) -> dict[str, Any]:
        """The arrays from which `restored` makes this term again. Their names are a file format."""
        return {}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Term":
        """Make the term from what `stored` gave. Raise a ValueError if the arrays are not valid."""
        return cls()
