"""What a fit found, in two sentences and a verdict."""

import numpy as np
import pandas as pd

from pairlearn.inference.result import Result
from pairlearn.laws.naming import FittedLaw
from pairlearn.model.state import State
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.wording import CLEAR, Z_95, Sentence, listed, number, span, stretches
from pairlearn.model.units import SPEED
from pairlearn.report.contents import Contents, is_energy, rows_of, swimmers
from pairlearn.report.potentials import thermal_energy

_NEGLIGIBLE = 0.01  # of the other terms. Without noise, a fit's bias is clear but below this.
_FELT = 0.1  # kT


def finding(contents: Contents) -> str:
    """It leads with the pair force, unless that is unclear or negligible and another is clear."""
    result, others = contents.result, _other_terms(contents)
    acts = listed(one.clause for one in others)
    remark = next((one.remark for one in others if one.remark), "")
    if "pair" not in result.terms:
        first = f"The particles {acts}" if acts else "No term of the model stands out"
        return result.units.fill(f"{first}. {remark or 'There is no pair term'}.")
    force, clear, law = _pair_force(contents)
    rivalled = any(one.clear for one in others)
    if clear and rivalled and _is_negligible(contents):
        force = f"The pair force is negligible, at less than {_NEGLIGIBLE:.0%} of the other terms"
        clear, law = False, ""
    if rivalled and not clear:
        first, rest = f"The particles {acts}", [remark, force, law]
    else:
        first, rest = force, [law, f"the particles {'also ' * bool(law)}{acts}" * bool(acts)]
    second = "; ".join(one[0].lower() + one[1:] for one in rest if one)
    second = second or "the rest of the model is noise"
    return result.units.fill(f"{first}. {second[0].upper()}{second[1:]}.")


def verdict(result: Result) -> str:
    if not result.warnings:
        return "None of the checks found a reason to doubt this fit."
    count, codes = len(result.warnings), listed(one.code for one in result.warnings)
    checks = "a check" if count == 1 else f"{count} checks"
    return f"Doubt this fit until you have read why {checks} failed: {codes}."


def measured(value: float, error: float) -> str:
    """A value to the two digits of its error: "0.662 ± 0.021"."""
    if not 0 < error < np.inf:
        return f"{value:.3g} (not determined)".replace("-", "−")
    last = int(np.floor(np.log10(error))) - 1
    power = int(np.floor(np.log10(max(abs(value), error))))
    if -4 < power < 5:
        digits = max(-last, 0)
        text = f"{round(value, -last):.{digits}f} ± {round(error, -last):.{digits}f}"
    else:
        text = f"({measured(value / 10.0**power, error / 10.0**power)})e{power}"
    return text.replace("-", "−")


def parameters(contents: Contents, fitted: FittedLaw, on: int) -> list[str]:
    """Each as "length 0.662 ± 0.021 µm". Energies are in kT where the motion is thermal."""
    energy, texts = thermal_energy(contents.result, on), []
    for one, value, error in zip(fitted.law.parameters, fitted.values, fitted.errors, strict=True):
        size, unit = (
            (energy, "kT") if energy and is_energy(one) else (1, contents.unit_of(fitted, one))
        )
        texts.append(f"{one.name} {measured(value / size, error / size)} {unit}".strip())
    return texts


def _pair_force(contents: Contents) -> tuple[str, bool, str]:
    """A sentence on the clearest pair force, whether that is clear, and a clause on its law."""
    result, table, found = contents.result, contents.believed("pair"), []
    r, drift = result.pair.variable, result.pair.quantity
    for on, moved in rows_of(result, table, "on"):
        for by, rows in rows_of(result, moved, "by"):
            best, own = contents.best_law(on, by), stretches(rows, r, drift)
            ranking = contents.rankings[on, by] if best else []
            if (own or best) and not any(one.fits and one.law.name == "none" for one in ranking):
                found.append((max((one.z for one in own), default=0), on, by, rows, own))
    if not len(table):
        return "There are no distances at which the pair force can be believed", False, ""
    if not found:
        seen = span(table["r"].min(), table["r"].max(), r)
        return f"No force between the particles is seen at distances {seen}", False, ""
    _, on, by, rows, own = max(found, key=lambda one: one[0])
    who, verbs = "The particles", ("repel", "attract")
    if len(result.types) > 1:
        clearest = f"In the clearest of {len(found)} forces, type" if len(found) > 1 else "Type"
        who, verbs = f"{clearest} {result.types[by]}", ("repels", "attracts")
    whom = f"type {result.types[on]}" if len(result.types) > 1 else "one another"
    acts = listed(
        f"{verbs[bool(sign > 0)]} {'' if k else f'{whom} at distances '}{span(start, end, r)}"
        for k, (_, sign, start, end) in enumerate(own)
    )
    weak = f"{who} may act on {whom}, too weakly to show at any one distance"
    return f"{who} {acts}{_well(rows)}" if acts else weak, bool(acts), _law(contents, on, by)


def _is_negligible(contents: Contents) -> bool:
    """Whether the pair force is nothing beside the other terms, in the frame that was kept."""
    result, table = contents.result, contents.believed("pair")
    state = State(result.start, result.start_velocities)
    sizes = {
        name: np.sqrt((part.term.effect(state, part.coefficients).drift ** 2).sum(axis=1).mean())
        for name, part in result.parts.items()
    }
    # That frame may hold no close pair, so one neighbour's strongest force counts too.
    force = max(sizes.pop("pair"), table["lower"].max(), -table["upper"].min())
    least = _NEGLIGIBLE * max(sizes.values(), default=0)
    # Where there is noise, a force that rivals it shapes the structure even in a fast flow.
    felt = result.sigma / result.dt**0.5 > least and table["potential"].abs().max() > _FELT
    return bool(force < least and not felt)


def _well(rows: pd.DataFrame) -> str:
    if rows["potential"].isna().any():
        return ""
    bottom = rows.loc[rows["potential"].idxmin()]
    error = (bottom["potential_upper"] - bottom["potential_lower"]) / (2 * Z_95)
    if bottom["potential"] > -CLEAR * error or bottom["r"] == rows["r"].min():
        return ""
    return f", with a well of {measured(-bottom['potential'], error)} kT"


def _law(contents: Contents, on: int, by: int) -> str:
    if not contents.has_laws:
        return ""
    if best := contents.best_law(on, by):
        values = listed(parameters(contents, best, on))
        rivals = [one for one in contents.rankings[on, by][1:] if one.fits and one.weight > 0.05]
        also = f", though {listed(one.law.phrase for one in rivals)} would do too" * bool(rivals)
        return f"the force fits {best.law.phrase}{' with ' * bool(values)}{values}{also}"
    return "none of the laws that were tried fits this force"


def _other_terms(contents: Contents) -> list[Sentence]:
    """Those that have something to say, the clear ones first."""
    result = contents.result
    speeds = listed(
        f"{number(one.speed)}{SPEED}{f' (type {name})' * bool(name)}"
        for name, one in swimmers(result).items()
    )
    said = [Sentence(f"swim at a speed of {speeds}" * bool(speeds))] + [
        result.parts[name].term.sentence(contents.believed(name))
        for name in dict.fromkeys([*TERMS, *result.terms])
        if name in result.terms and name != "pair"
    ]
    return sorted((one for one in said if one.clause), key=lambda one: not one.clear)
