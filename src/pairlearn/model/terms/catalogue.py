"""The package's own terms, in the order in which a report tells of them."""

from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.bearing import Bearing
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.model.terms.term import Term
from pairlearn.model.terms.thrust import Thrust

TERMS: dict[str, type[Term]] = {
    term.name: term for term in (Pair, Alignment, Bearing, Propulsion, Thrust, Field)
}
