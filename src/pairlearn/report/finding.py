"""The report's opening words: the finding, and the verdict of the checks.

The finding has one sentence for each clear effect, in the order of `Contents.effects`. It then says
what is suggested but not established, and what the data could have missed. The evidence alone
decides which effects are named. Their tables supply only the distances and the signs.
"""

from pairlearn.inference.effects import Effect
from pairlearn.inference.result import Result
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.wording import Sentence, listed, number, span
from pairlearn.model.units import SPEED
from pairlearn.report.contents import Contents, swimmers
from pairlearn.report.law_sentences import law_sentence
from pairlearn.report.pair_sentences import force_sentence, hard_core_sentence, kind_of_force
from pairlearn.report.potentials import with_caveat_on_kt
from pairlearn.report.sensitivity import missed_force, more_data

_MOST_TYPES_LISTED = 3  # pairs of types, in one sentence on effects that are not clear


def finding(contents: Contents) -> str:
    """Say what the fit found, in a few plain sentences."""
    result = contents.result
    clear = [effect for effect in contents.effects if effect.grade == "clear"]
    suggested = [effect for effect in contents.effects if effect.grade == "suggested"]
    has_pair_term = "pair" in result.terms
    has_clear_force = any(effect.term == "pair" for effect in clear)
    hard_core = hard_core_sentence(result) if has_pair_term and not has_clear_force else ""

    sentences = [hard_core]
    sentences += _interactions(contents, [effect for effect in clear if effect.by is not None])
    sentences += _own_motion(contents, [effect for effect in clear if effect.by is None])
    sentences += _swimming(result)
    if suggested and not any(sentences):
        sentences.append("No effect is clear")
    sentences += _suggestions(contents, suggested)
    forces = [effect for effect in contents.effects if effect.term == "pair"]
    unseen = [effect for effect in forces if effect.grade == "not seen"]
    if has_pair_term and unseen == forces:
        sentences += _no_force(contents, has_hard_core=bool(hard_core))
    elif len(unseen) > _MOST_TYPES_LISTED:
        sentences.append("No central force is seen for the other pairs of types")
    elif unseen:
        involved = listed((_involved(result, effect) for effect in unseen), "or")
        sentences.append(f"No central force is seen {involved}")
    if has_pair_term:
        sentences.append(more_data(contents))
    elif not any(sentences):
        sentences.append("No term of the model stands out from the noise")
    text = result.units.fill(" ".join(f"{sentence}." for sentence in sentences if sentence))
    return with_caveat_on_kt(text, result)


def verdict(result: Result) -> str:
    """Say which checks failed, if any did."""
    if not result.warnings:
        return "None of the checks found a reason to doubt this fit."
    count, codes = len(result.warnings), listed(one.code for one in result.warnings)
    checks = "a check" if count == 1 else f"{count} checks"
    text = f"Doubt this fit until you have read why {checks} failed: {codes}."
    if result.covered_checks:
        text += f" That also covers the failure of {listed(result.covered_checks)}."
    return text


def _interactions(contents: Contents, effects: list[Effect]) -> list[str]:
    """A sentence for each clear effect between neighbours. A pair force is followed by its law."""
    sentences = []
    for effect in effects:
        assert effect.by is not None
        if effect.term == "pair":
            sentences.append(force_sentence(contents, effect))
            if contents.has_laws:
                sentences.append(law_sentence(contents, effect.on, effect.by))
        else:
            clause, remark = _sentence_of_term(contents, effect)
            sentences += [f"{_subject(contents.result, [effect.on])} {clause}", remark]
    return sentences


def _own_motion(contents: Contents, effects: list[Effect]) -> list[str]:
    """The sentences for clear effects that need no neighbour. Types that agree share a sentence."""
    alike: dict[str, list[tuple[int, str]]] = {}
    for effect in effects:
        clause, remark = _sentence_of_term(contents, effect)
        alike.setdefault(clause, []).append((effect.on, remark))
    sentences = []
    for clause, members in alike.items():
        types, remarks = zip(*members, strict=True)
        sentences.append(f"{_subject(contents.result, sorted(types))} {clause}")
        if len(members) == 1:  # a remark holds the numbers of one type
            sentences += remarks
    return sentences


def _sentence_of_term(contents: Contents, effect: Effect) -> Sentence:
    """What the effect's term says of its own rows of the table."""
    term = contents.result.parts[effect.term].term
    rows = contents.believed_rows(effect.term, effect.on, effect.by)
    return Sentence(f"show {term.phrase}") if rows.empty else term.sentence(rows)


def _subject(result: Result, types: list[int]) -> str:
    """The subject of a sentence about the particles of these `types`."""
    if len(types) == len(result.types):
        return "The particles"
    noun = "type" if len(types) == 1 else "types"
    return f"The particles of {noun} {listed(result.types[on] for on in types)}"


def _swimming(result: Result) -> list[str]:
    """A sentence for each type that swims. The model of the noise has weighed that evidence."""
    sentences = []
    for name, swimming in swimmers(result).items():
        who = f"The particles of type {name}" if name else "The particles"
        sentences.append(f"{who} swim at a speed of {number(swimming.speed)}{SPEED}")
    return sentences


def _no_force(contents: Contents, has_hard_core: bool) -> list[str]:
    """Say that no pair force is seen, and how strong a force could have been missed."""
    r = contents.believed("pair")["r"]
    if r.empty:
        return ["There are no distances at which the pair force can be believed"]
    if has_hard_core:
        opening = "Beyond that, no force"
    elif any(part.term.completes for part in contents.result.parts.values()):
        opening = "Averaged over directions, no force"
    else:
        opening = "No force"
    seen = span(r.min(), r.max(), Pair.variable)
    return [f"{opening} between the particles is seen at distances {seen}", missed_force(contents)]


def _suggestions(contents: Contents, effects: list[Effect]) -> list[str]:
    """List the suggested `effects`. Those that only the replicates' spread blurs come first."""
    varied = [
        effect
        for effect in effects
        if effect.evidence_at_hand >= LEVEL > effect.evidence
        and contents.result.parts[effect.term].departures is not None
    ]
    weak = [effect for effect in effects if effect not in varied]
    sentences = []
    if varied:
        sentences.append(
            "Suggested by these replicates, which differ too much to establish it: "
            f"{_list_of(contents, varied)}"
        )
    if weak:
        sentences.append(f"Suggested, but not established: {_list_of(contents, weak)}")
    return sentences


def _list_of(contents: Contents, effects: list[Effect]) -> str:
    """List some `effects` by name. With several types, they are gathered by the types involved."""
    by_types: dict[str, list[str]] = {}
    for effect in sorted(effects, key=lambda one: (one.by is None, -one.evidence_at_hand)):
        by_types.setdefault(_involved(contents.result, effect), []).append(_noun(contents, effect))
    if len(contents.result.types) == 1:
        return listed(noun for nouns in by_types.values() for noun in nouns)
    items = [f"{involved}, {listed(nouns)}" for involved, nouns in by_types.items()]
    if len(items) > _MOST_TYPES_LISTED:
        items[_MOST_TYPES_LISTED:] = ["and others, which the table of effects lists"]
    return "; ".join(items)


def _involved(result: Result, effect: Effect) -> str:
    """The types of an effect, as in "on type sheep by type dog"."""
    if effect.by is None:
        return f"on type {result.types[effect.on]}"
    return f"on type {result.types[effect.on]} by type {result.types[effect.by]}"


def _noun(contents: Contents, effect: Effect) -> str:
    """What a list calls an effect, such as "a repulsion"."""
    if effect.term == "pair":
        return kind_of_force(contents, effect)
    return contents.result.parts[effect.term].term.phrase
