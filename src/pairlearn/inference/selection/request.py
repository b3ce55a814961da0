"""What the user asks of a fit, checked for sense. Whatever they leave open, the data decide."""

from collections.abc import Sequence
from dataclasses import dataclass

from pairlearn.inference.equations.schemes import DENSITY, SCHEMES, SNAPSHOTS
from pairlearn.inference.solving.bases import PiecewisePolynomial
from pairlearn.model.checks import InputError, positive
from pairlearn.model.recordings import MAX_TYPES
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.term import Term


@dataclass(frozen=True)
class Request:
    basis: PiecewisePolynomial | None = None
    scheme: str = "auto"
    cutoff: float | None = None
    order: int | None = None
    names: tuple[str, ...] | None = None  # of the package's own terms, if the user listed any terms
    others: tuple[Term, ...] = ()  # terms that come with their bases laid out already
    sigma: float | None = None  # these last two are for data that cannot show them
    localisation_noise: float | None = None
    seen: float | None = None  # the fraction of the particles that the data show
    types: str | None = None  # the number of hidden types to find, or "auto"

    @classmethod
    def of(
        cls,
        basis: PiecewisePolynomial | None = None,
        scheme: str = "auto",
        cutoff: float | None = None,
        order: int | None = None,
        terms: str | Sequence[str | Term] | None = None,
        sigma: float | None = None,
        localisation_noise: float | None = None,
        seen: float | None = None,
        types: int | str | None = None,
    ) -> "Request":
        """The request that `fit`'s arguments make. Raises InputError if they do not make sense."""
        _check_kinds(basis, scheme, order)
        names, others = _parsed_terms(terms)
        if basis is not None:
            if others or names not in (None, ("pair",)):
                raise InputError("a basis is for the pair force alone: leave out it or the terms")
            names = ("pair",)
        uses_velocity = any(TERMS[name].uses_velocity for name in names or ())
        uses_velocity |= any(term.uses_velocity for term in others)
        has_scheme = basis is not None or scheme != "auto"
        order = _implied_order(None if order is None else int(order), uses_velocity, has_scheme)
        if cutoff is not None:
            cutoff = positive("cutoff", cutoff)
        if sigma is not None:
            sigma = positive("sigma", sigma)
        if localisation_noise is not None:
            localisation_noise = positive("localisation_noise", localisation_noise, or_zero=True)
        seen = None if seen is None else _checked_fraction(seen, basis)
        hidden = None if types is None else _checked_types(types, basis)
        noise = (sigma, localisation_noise)
        return cls(basis, scheme, cutoff, order, names, others, *noise, seen, hidden)

    def allows(self, name: str) -> bool:
        """Whether the model may have this term: the user listed it, or listed no terms."""
        return self.names is None or name in self.names

    def demands(self, name: str) -> bool:
        """Whether the model must have this term, because the user listed it."""
        return self.names is not None and name in self.names

    def optional(self, candidates: Sequence[str]) -> list[str]:
        """The `candidates` that the selection may drop.

        It may drop none if the user listed the terms, or if there is only one. The pair force is
        what a fit is for, so it stays in every model, even if it is zero. So does a thrust at
        order 1, or a push forwards from all the far neighbours could take its place.
        """
        if self.names is not None or len(candidates) < 2:
            return []
        kept = ("pair",) if "propulsion" in candidates else ("pair", "thrust")
        return [name for name in candidates if name not in kept]


def _check_kinds(basis: object, scheme: object, order: object) -> None:
    """Raise InputError unless each of these arguments has one of its allowed values."""
    if basis is not None and not isinstance(basis, PiecewisePolynomial):
        hint = f"; for a scheme, write scheme={basis!r}" if isinstance(basis, str) else ""
        raise InputError(f"basis must be a PiecewisePolynomial or None; got {basis!r}{hint}")
    schemes = ("auto", *SCHEMES, SNAPSHOTS.name, DENSITY.name)
    if not isinstance(scheme, str) or scheme not in schemes:
        raise InputError(f"scheme must be {', '.join(schemes)}; got {scheme!r}")
    if order is not None and str(order) not in ("1", "2"):
        raise InputError(f"order must be 1 or 2; got {order!r}")


def _checked_fraction(seen: float, basis: PiecewisePolynomial | None) -> float:
    """The fraction of the particles that is `seen`. Raises InputError if it cannot be used."""
    fraction = positive("seen", seen)
    if fraction > 1:
        raise InputError(f"seen is a fraction of at most 1, such as 0.5 for a half; got {seen!r}")
    if basis is not None and fraction < 1:
        raise InputError(
            "a basis is fitted as in the paper, to a whole crowd: leave out it or seen"
        )
    return fraction


def _checked_types(types: object, basis: PiecewisePolynomial | None) -> str:
    """The hidden `types` to find, as text. Raises InputError if they cannot be sought."""
    if str(types) not in ("auto", *map(str, range(1, MAX_TYPES + 1))):
        raise InputError(
            f"types must be auto, or a number of hidden types up to {MAX_TYPES}; labels that you "
            "know go to read, or to Trajectories"
        )
    if basis is not None:
        raise InputError("a basis is fitted as in the paper, to known types: leave out it or types")
    return str(types)


def _implied_order(order: int | None, uses_velocity: bool, has_scheme: bool) -> int | None:
    """The order of the equation of motion (1 overdamped, 2 inertial), or None if it is left open.

    `order` is what the user gave. A term that uses velocities needs order 2. `has_scheme` says that
    the user gave a basis or a time discretisation, which needs order 1.
    """
    if uses_velocity and order == 1:
        raise InputError("alignment and propulsion need order 2")
    if has_scheme and (uses_velocity or order == 2):
        raise InputError("a basis or a scheme is for order 1; order 2 chooses its own")
    if has_scheme:
        return 1
    return 2 if uses_velocity else order


def _parsed_terms(terms: object) -> tuple[tuple[str, ...] | None, tuple[Term, ...]]:
    """Split the user's list of model `terms` into the names of built-in terms, and Term objects.

    A string may hold several names with commas between. The names are returned in the order of
    `TERMS`, or as None if the user listed nothing. Raises InputError for an unknown name.
    """
    if terms is None:
        return None, ()
    given = [terms] if isinstance(terms, str) else terms
    if not isinstance(given, list | tuple | set) or not given:
        raise InputError(f"terms must list some of {', '.join(TERMS)}; got {terms!r}")
    objects = tuple(entry for entry in given if isinstance(entry, Term))
    texts = [str(entry) for entry in given if not isinstance(entry, Term)]
    names = [name.strip() for text in texts for name in text.split(",")]
    for name in names:
        if name not in TERMS:
            raise InputError(f"there is no term {name!r}; choose from {', '.join(TERMS)}")
    return tuple(name for name in TERMS if name in names), objects
