"""The package's own terms, in the order in which a report tells of them."""

from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.bearing import Bearing
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.propulsion import Propulsion
from pairlearn.model.terms.term import Term
from pairlearn.model.terms.thrust import Thrust

# A term's band is found with the later terms under their priors. A bearing that was left free could
# imitate a thrust, so the thrust comes before it.
TERMS: dict[str, type[Term]] = {
    term.name: term for term in (Pair, Alignment, Thrust, Bearing, Propulsion, Field)
}
