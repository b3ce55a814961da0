"""The bearing: the part of a neighbour's effect that depends on its being ahead, beside or behind.

    drift of particle i = Σ_j Σ_h g_h(r_ij) F_h(θ_ij)

The F_h are the vector-valued angular harmonics of `harmonics.py`, and each g_h is a linear spline
in the distance. The central parts are left to the pair force and the alignment. See
docs/bearing.md.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.headings import HIGHEST
from pairlearn.model.neighbours import axes_of
from pairlearn.model.state import State
from pairlearn.model.terms import harmonics
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.directions import (
    DRIFT,
    PUSH_ACROSS,
    RATE,
    SPEEDING,
    TURNING,
    sentence_of,
)
from pairlearn.model.terms.harmonics import ACROSS, ALIGNING, TOWARDS, Harmonics, Headings
from pairlearn.model.terms.priors import Prior
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Effect, Features, Term
from pairlearn.model.terms.views import Around, Chart, Columns, Learned, Quantity, Table
from pairlearn.model.terms.wording import Sentence

_SECTORS = 24  # in a whole turn of the table: 15° each, which is finer than the highest harmonic
_ALWAYS_TRIED = 2  # a coarse fit includes the symmetric harmonics up to this m, whatever the probe
_PROBE_INTERVALS = 3  # a score test has more power with few columns
_COARSE_INTERVALS = 8  # enough to show whether the term is there, and how far it reaches
_INTERVALS = 20  # in the final fit, as for the alignment
_MOST_KNOTS = 300  # of all the curves together, which bounds the cost
_FEWEST_PAIRS = 3  # a cell of the map that has fewer pairs is left out of the table


@dataclass(frozen=True, eq=False)
class Bearing(Radial):
    """A curve g_h for each of the angular `functions`, and for each type of neighbour.

    θ is taken from the particle's heading or axis, if that was `measured`. Otherwise, at order 2,
    it is from the direction of motion, and a particle at rest feels the average over all
    directions. At order 1 it is then from the x axis, or in space from the z axis.
    """

    name = "bearing"
    title = "The bearing"
    phrase = "a response to the direction in which a neighbour lies"
    rare = True
    levels = 0.25  # the coarse basis blurs it, so the full fit has to confirm it
    dimensions = (2, 3)
    completes = ("pair", "alignment")
    wander = 8.0

    functions: Harmonics = field(kw_only=True)
    dim: int = field(kw_only=True)
    order: int = field(kw_only=True)
    # A typical speed, by which the prior compares a rate of alignment with an acceleration.
    speed: float = field(default=1.0, kw_only=True)
    # Whether the prior keeps the forward push at zero on average over the distances.
    centred: bool = field(default=False, kw_only=True)
    measured: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        # The class is frozen, and other terms have `uses_velocity` as a class variable.
        vars(self).update(uses_velocity=self.order == 2)

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Bearing":
        """Lay out a basis for the part of a force that depends on a neighbour's direction.

        The basis is angular harmonics times splines in the distance, sized for the data that
        `summary` describes. `summary.details` lists the labels of the harmonics to keep, or is
        empty for all. A `coarse` fit, which only asks whether the term is there, has few intervals,
        and always includes the low mirror-symmetric harmonics. Noise-free (`exact`) data get more
        intervals.
        """
        if len(summary.box) not in cls.dimensions:
            raise InputError("a bearing can be fitted in 2 or 3 dimensions")
        functions = _possible_functions(summary)
        labels = _detail_labels(functions)
        kept = np.isin(labels, summary.details or labels)
        refinement = 2 if summary.exact else 1
        if summary.coarse:  # a score test misses whatever the central forces have absorbed
            kept |= (functions.m <= _ALWAYS_TRIED) & (functions.handed == 0)
            # A thrust is told from the far neighbours' push only by that push's range. Too few
            # knots would overstate the range.
            has_thrust = summary.angles == "heading"
            intervals = _INTERVALS if has_thrust else _COARSE_INTERVALS * refinement
        else:
            intervals = min(_INTERVALS * refinement, _MOST_KNOTS // int(kept.sum()))
        return cls._with_basis(summary, functions.where(kept), intervals)

    @classmethod
    def probe(cls, summary: DataSummary) -> "Bearing":
        """A small basis for a score test of whether forces depend on a neighbour's direction.

        It has every angular harmonic, on very few intervals of distance.
        """
        return cls._with_basis(summary, _possible_functions(summary), _PROBE_INTERVALS)

    @classmethod
    def _with_basis(cls, summary: DataSummary, functions: Harmonics, intervals: int) -> "Bearing":
        """A direction-dependent force with these angular `functions` and `intervals` of distance.

        The knots and the other settings come from `summary`, which describes the data. The typical
        speed lets the prior compare a rate of alignment with an acceleration. In isolated pairs
        with inertia, a steady forward push cannot be told from self-propulsion, so the final fit is
        `centred`: its prior leaves that push out.
        """
        speed = float(summary.speeds.mean()) if summary.speeds.any() else 1.0
        has_heading = summary.order == 2 or summary.angles is not None
        return cls(
            edges=summary.knots(intervals),
            types=summary.types,
            fades=summary.fades,
            functions=functions,
            dim=len(summary.box),
            order=summary.order,
            speed=speed,
            centred=summary.lone_pairs and has_heading and not summary.coarse,
            measured=summary.angles is not None,
        )

    @property
    def is_from_heading(self) -> bool:
        """Whether θ is taken from a direction of the particle's own, and not from a fixed axis."""
        return self.order == 2 or self.measured

    @property
    def curves(self) -> int:
        """The number of curves in distance: one for each harmonic and each type of neighbour."""
        return self.types * len(self.functions.m)

    def _per_coefficient(self, values: np.ndarray) -> np.ndarray:
        """Repeat a value for each angular function, to give a value for each coefficient."""
        return np.tile(np.repeat(values, len(self.edges)), self.types)

    @property
    def details(self) -> Integers:
        """For each coefficient, the label of its harmonic, which the selection keeps or drops."""
        return self._per_coefficient(_detail_labels(self.functions))

    def priors(self) -> list[Prior]:
        """Smoothness priors for the curves in distance, one curve for each angular harmonic.

        Each prior writes the coefficients as `modes` @ (independent normal amplitudes). The curves
        that multiply a relative velocity are divided by a typical speed, to match the forces.

        In the first harmonic, cos θ towards the neighbour minus sin θ across is a push along the
        heading. If a partner is always in range, such a push cannot be told from self-propulsion.
        So a `centred` term projects its mean over the distances out of the prior.
        """
        vector = self.functions.vector
        scales = self._per_coefficient(np.where(vector == ALIGNING, 1 / self.speed, 1.0))
        transform = np.diag(scales)
        if self.centred:
            is_first = (self.functions.m == 1) & (self.functions.handed == 0)
            signs = np.select([vector == TOWARDS, vector == ACROSS], [1.0, -1.0], 0.0)
            forwards = self._per_coefficient(np.where(is_first, signs, 0.0))
            transform = transform - np.outer(forwards, forwards) / max(forwards @ forwards, 1)
        return [prior._replace(modes=transform @ prior.modes) for prior in super().priors()]

    def features(self, state: State) -> Features:
        """Evaluate the basis of the direction-dependent force at each particle i of `state`.

        Each basis function is Σ_j ψ(r_ij) F(θ_ij) over the neighbours j, for a hat function ψ of
        the distance, and a vector function F of the angle from the particle's heading or a fixed
        axis.
        """
        near, cells, values = self.located(state)
        # A cell is (neighbour's type) × intervals + interval, and each type has one more knot than
        # intervals. values[:, 1] is the place within the interval, from −1 to 1.
        left_knot = cells + cells // np.uint32(self.intervals)
        fraction_to_next = (1 + values[:, 1]) / 2
        headings = Headings.of(state, self.order, self.measured)
        shape = (self.types, len(self.edges))
        return harmonics.features(
            near, headings, self.functions, left_knot, fraction_to_next, shape
        )

    def effect(self, state: State, coefficients: Floats) -> Effect:
        """The drift from the features, since `Radial.effect` has no angular functions."""
        return Term.effect(self, state, coefficients)

    @property
    def angles(self) -> Floats:
        """The middles of the sectors: in (−π, π] and including 0 in a plane, in (0, π) in space."""
        steps = np.arange(_SECTORS) + 1.0 - _SECTORS // 2
        return 2 * np.pi / _SECTORS * (steps if self.dim == 2 else steps[steps > 0] - 0.5)

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Count the neighbours by their distance and by their direction from the particle.

        The shape is (particle's type, neighbour's type, intervals of distance, 1 + sectors of
        angle), with the total over the sectors first. A particle is not counted if its entry of
        `durations`, the Δt of its step, is zero, or if it is too slow to have a reliable heading.
        """
        near, cells, _ = self.located(state)
        headings = Headings.of(state, self.order, self.measured)
        angles = self.angles
        bins_per_type = self.types * self.intervals
        borders = np.cos((angles[1:] + angles[:-1])[angles[:-1] >= 0] / 2)
        # The gain of the first harmonic falls towards 0 as the heading becomes uncertain.
        is_counted = (durations > 0) & (headings.gain[:, 1] > 0.5)
        first_bins = np.where(is_counted, state.frames.kind.astype(int) * bins_per_type, -1)
        counts = np.zeros((types * bins_per_type, len(angles)))
        axes = axes_of(state.frames)
        harmonics.count(axes, near, headings.direction, first_bins, cells, borders, counts)
        tally = np.column_stack([counts.sum(axis=1), counts])
        return tally.reshape(types, self.types, self.intervals, -1)

    def bases_at(self, r: Floats, angle: Floats, by: int, terms: Mapping[str, Any]) -> list[Any]:
        """The matrices that turn fitted coefficients into one neighbour's effect on a particle.

        The neighbour has the type `by`, and lies at the distances `r` and the directions `angle`.
        The list has three entries: for the drift towards the neighbour, the push across, and the
        rate of alignment. Each maps the names of the terms that contribute to a sparse matrix of
        shape (points, that term's coefficients). They are this term, and the pair force or the
        alignment if they are among the model's `terms`.
        """
        n_functions = len(self.functions.m)
        waves = self.functions.at(angle, self.dim)
        bases: list[Any] = [{self.name: sparse.csr_array((len(r), self.size))} for _ in range(3)]
        for function, vector in enumerate(self.functions.vector):
            radial = self.basis_at(r, by * n_functions + function)
            bases[vector][self.name] += radial * waves[:, function, None]
        # The pair force's coefficients give the drift over r, and the alignment's give the rate.
        central = ((TOWARDS, "pair", r), (ALIGNING, "alignment", np.ones(len(r))))
        for vector, name, factor in central:
            if name in terms:
                bases[vector][name] = terms[name].basis_at(r, by) * factor[:, None]
        return bases

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Tabulate one neighbour's fitted effect, with 95% intervals, by distance and direction.

        `learned` holds the fit, for one type of particle. For each type of neighbour, yield columns
        with a row for every ring of distance and sector of angle in which enough pairs were seen.
        The values are totals, which include the forces that depend on the distance alone.
        """
        for by, counts in enumerate(learned.tally[learned.on, ..., 1:]):
            ring, sector = np.nonzero(counts >= _FEWEST_PAIRS)
            r = self.middles[ring]
            angle = self.angles[sector]
            towards, across, rate = self.bases_at(r, angle, by, learned.terms)
            bases = {DRIFT: towards, PUSH_ACROSS: across}
            if self.order == 2:
                # Also resolve the force along the heading and to its left, as for animals.
                cos = np.cos(angle)[:, None]
                sin = np.sin(angle)[:, None]
                bases[RATE] = rate
                bases[SPEEDING] = self._component(towards, across, cos, -sin)
                bases[TURNING] = self._component(towards, across, sin, cos)
            columns: Columns = {"by": by, "r": r, "angle": angle}
            for quantity, basis in bases.items():
                columns |= zip(quantity.banded, learned.total(basis), strict=True)
            yield columns | {"pairs": counts[ring, sector].astype(int)}

    def _component(
        self, towards: dict[str, Any], across: dict[str, Any], of_towards: Floats, of_across: Floats
    ) -> dict[str, Any]:
        """Resolve a neighbour's force along another direction, as matrices on the coefficients.

        `towards` and `across` map the names of the model's terms to the matrices that give the
        force towards the neighbour and across that line. The result gives `of_towards` times the
        first plus `of_across` times the second, for weights of shape (points, 1). Only this term
        acts across.
        """
        bases = {name: matrix * of_towards for name, matrix in towards.items()}
        bases[self.name] += across[self.name] * of_across
        return bases

    def figure(self, order: int) -> list[Chart]:
        """Describe polar maps of one neighbour's effect on a particle, and of where neighbours are.

        There is a map for each component of the effect. The equation of motion has the `order` 1 if
        the effects are velocities, with angles from a fixed axis. At order 2 they are
        accelerations, with angles from the particle's heading, as they are if that was measured.
        """
        if order == 1:  # the drifts are velocities
            shown = [quantity._replace(powers=(1, -1)) for quantity in (DRIFT, PUSH_ACROSS)]
        else:
            shown = [SPEEDING, TURNING, RATE]
        fixed_axis = "x" if self.dim == 2 else "z"
        axis = "heading" if self.is_from_heading else fixed_axis
        shown.append(Quantity("pairs", "density of neighbours"))
        maps: list[Chart] = []
        for quantity in shown:
            description = f"{quantity.label.capitalize()}, by the neighbour's place"
            maps.append(
                Around(
                    description,
                    value=quantity,
                    extent=DRIFT,
                    edges=self.edges,
                    angles=self.angles,
                    axis=axis,
                )
            )
        return maps

    def caption(self, order: int, thermal: bool) -> str:
        """The text under the polar maps of a neighbour's effect. `order` is 2 with inertia."""
        facing = ", heading up" if self.is_from_heading else ""
        space = ""
        if self.dim == 3:
            space = " In space the maps are the same all around the upright axis."
        return (
            f"What one neighbour does to the particle in the middle{facing}, by where it is. These "
            "are totals, with the central part. A map is blank where there were no neighbours, or "
            f"where its 95% band spans the scale of colours twice over.{space}"
        )

    def sentence(self, table: Table) -> Sentence:
        """Say, for the report, how the force in `table` depends on a neighbour's direction."""
        return sentence_of(table, self.is_from_heading, self.dim)

    def stored(self) -> dict[str, Any]:
        """The arrays that save the basis: its knots in distance, and its angular functions."""
        angular = {"functions": np.array(self.functions), "dim": self.dim, "order": self.order}
        return super().stored() | angular | ({"measured": True} if self.measured else {})

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Bearing":
        """Rebuild this direction-dependent force's basis from the named `arrays` of a saved fit.

        Raise a ValueError unless the saved angular functions are among the package's own for that
        dimension and order of the equation of motion, and are listed in the same sequence.
        """
        radial = Radial.restored(arrays)
        dim = int(arrays["dim"])
        order = int(arrays["order"])
        if dim not in cls.dimensions or order not in (1, 2) or radial.degree is not None:
            raise ValueError("a bearing is a spline in 2 or 3 dimensions, at order 1 or 2")
        # Compiled loops check no bounds, so only the package's own functions may reach them.
        possible = Harmonics.up_to(HIGHEST, dim, order)
        saved = np.array(arrays["functions"])
        matches = (np.array(possible)[..., None] == saved[:, None]).all(axis=0)  # (possible, saved)
        kept = possible.where(matches.any(axis=1))
        if not (kept.m.size and np.array_equal(kept, saved)):
            raise ValueError("the harmonics are not known")
        measured = bool(arrays.get("measured", False))
        if measured and dim != 2:
            raise ValueError("a measured heading lies in a plane")
        return cls(
            radial.edges, radial.types, functions=kept, dim=dim, order=order, measured=measured
        )


def _possible_functions(summary: DataSummary) -> Harmonics:
    """The angular functions that data with this `summary` can show. An axis has no odd ones."""
    functions = Harmonics.up_to(HIGHEST, len(summary.box), summary.order)
    return functions.where(functions.m % 2 == 0) if summary.angles == "axis" else functions


def _detail_labels(functions: Harmonics) -> Integers:
    """Label the angular `functions`, so that model selection keeps or drops each label as a whole.

    Each harmonic m has two labels: 2m for its mirror-symmetric functions, and 2m + 1 for those that
    tell left from right (`handed`).
    """
    return 2 * functions.m + functions.handed
