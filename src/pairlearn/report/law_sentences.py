"""Words for the laws that fit a pair force, and for their parameters."""

from pairlearn.laws.naming import FittedLaw
from pairlearn.model.terms.wording import listed, measured, number
from pairlearn.report.contents import Contents, is_energy
from pairlearn.report.potentials import quoted_kt

_SMALLEST_MISFIT = 0.001  # any smaller misfit is quoted as this
_LARGEST_MISFIT = 0.2  # a law can fit with more than this only if the curve is hardly known


def law_sentence(contents: Contents, on: int, by: int) -> str:
    """Name the laws that are offered for the clear force on the type `on`, by the type `by`.

    The best law comes with its misfit and its parameters, provided that the data fix them.
    """
    offered = contents.offered_laws(on, by)
    if not offered:
        return "None of the laws that were tried fits this force"
    best, *rivals = offered
    if best.misfit > _LARGEST_MISFIT or not best.determined.all():
        laws = listed((one.law.phrase for one in offered), "or")
        return f"The data do not settle which law it follows, but {laws} would do"
    percent = 100 * max(best.misfit, _SMALLEST_MISFIT)
    sentence = f"The force fits {best.law.phrase} to within {number(percent, 2)}%"
    if best.law.parameters:
        sentence += f", with {listed(parameters(contents, best, on))}"
    if rivals:
        sentence += f", though {listed((one.law.phrase for one in rivals), 'or')} would do too"
    return sentence


def parameters(contents: Contents, fitted: FittedLaw, on: int) -> list[str]:
    """Each parameter of a law, as "length 0.662 ± 0.021 µm" or as "length not determined".

    Energies are in kT if the motion of the type `on` is thermal.
    """
    kt = quoted_kt(contents.result, on)
    texts = []
    for k, parameter in enumerate(fitted.law.parameters):
        value, error = fitted.values[k], fitted.errors[k]
        if not fitted.determined[k]:
            amount = "not determined"
        elif kt and is_energy(parameter):
            amount = f"{measured(value / kt, error / kt)} kT"
        else:
            amount = f"{measured(value, error)} {contents.unit_of(fitted, parameter)}"
        texts.append(f"{parameter.name} {amount}".strip())
    return texts
