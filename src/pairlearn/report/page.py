"""The page of a fit: one HTML file that stands alone."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from pairlearn.inference.result import Result
from pairlearn.model.units import LENGTH, NOISE, SPEED, TIME
from pairlearn.report.contents import Contents, swimmers
from pairlearn.report.figures import on_blank_panels, term_panels
from pairlearn.report.finding import finding, verdict
from pairlearn.report.law_sentences import parameters
from pairlearn.report.methods import methods, ranges
from pairlearn.report.panels import Panel, Picture
from pairlearn.report.potentials import kt_in_piconewtons, no_potential
from pairlearn.report.replicates import summary_of_replicates
from pairlearn.report.schemes import filled, scheme_text
from pairlearn.report.validation import validation_caption, validation_warning

TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)


def page_of(
    contents: Contents,
    panels: Mapping[str, Sequence[Panel]],
    pictures: Mapping[str, Picture],
    others: Mapping[str, Picture],
    source: str,
    command: str | None,
) -> str:
    """Fill in the page, with the figures that were drawn for the fit's folder.

    Each term has all its possible `panels`, and a picture of those that are worth drawing. The
    `others` are the rest of the figures, by name.
    """
    result = contents.result
    cells = {name: list(picture.cells()) for name, picture in others.items()}
    effects = contents.effect_table()
    effects["is_lowered"] = effects["evidence_at_hand"] > effects["evidence"] + 1
    return TEMPLATES.get_template("report.html.jinja").render(
        source=source,
        command=command,
        result=result,
        finding=finding(contents),
        verdict=verdict(result),
        facts=_facts(result),
        tracks=cells["data"],
        noise=cells.get("tracks"),
        replicates=summary_of_replicates(result) if result.by_replicate else "",
        replicate_cells=cells.get("replicates", []),
        terms=[(result.parts[term].term, _figure(panels[term], pictures[term])) for term in panels],
        comparisons=cells.get("validation", []) + cells.get("distributions", []),
        validation_warning=validation_warning(result),
        validation_caption=validation_caption(result),
        laws=_laws(contents) if contents.has_laws else None,
        no_potential={term: no_potential(result, term) for term in result.terms},
        effects=effects.to_dict("records"),
        swimming=_swimming(result),
        methods=methods(contents),
    )


def card_of(contents: Contents) -> str:
    """The finding and the terms, for a notebook."""
    result, cells = contents.result, _cells(term_panels(contents, *contents.result.terms))
    return TEMPLATES.get_template("card.html.jinja").render(
        result=result, finding=finding(contents), verdict=verdict(result), cells=cells
    )


def _figure(panels: Sequence[Panel], picture: Picture) -> dict[str, Any]:
    """What the page shows of a term with these possible `panels`, and this `picture` of them."""
    return {
        "cells": list(picture.cells()),
        "is_blank": all(panel.blank for panel in panels),
        "not_drawn": on_blank_panels(panels),
        "remarks": " ".join(dict.fromkeys(panel.remark for panel in picture.panels)),
    }


def _cells(panels: list[Panel]) -> list[tuple[str, str]]:
    return list(Picture.of(panels).cells()) if panels else []


def _swimming(result: Result) -> str:
    sentences = (
        f"The particles{f' of type {name}' * bool(name)} swim at a speed of {speed:.3g}{SPEED}, "
        f"and keep their heading for a time of {time:.3g}{TIME}."
        for name, (speed, time) in swimmers(result).items()
    )
    return result.units.fill(" ".join(sentences))


def _facts(result: Result) -> dict[str, str]:
    first, error = result.order == 1, result.localisation_noise
    noise = NOISE if first else f" {result.units.of(1, -1.5)}"
    text = scheme_text(result)
    facts = {name: filled(template, result) for name, template in text.facts}
    facts["Noise σ"] = f"{result.sigma:.4g}{noise}" if result.has_speeds else "not known"
    if result.has_speeds and len(set(result.sigma_by_type.values())) > 1:
        facts |= {f"σ of {name}": f"{one:.4g}{noise}" for name, one in result.sigma_by_type.items()}
    if first and result.has_speeds:
        facts["Diffusion σ²/2"] = f"{result.sigma**2 / 2:.4g} {result.units.of(2, -1)}"
    facts["Error of a position"] = f"{error:.3g}{LENGTH}" if error else text.no_position_error
    if result.cutoff:
        facts["Cutoff"] = ranges(result)
    if kt := kt_in_piconewtons(result):
        facts[f"kT at {result.temperature:g} K"] = f"{kt:.4g} pN{LENGTH}"
    return {name: result.units.fill(text) for name, text in facts.items()}


def _laws(contents: Contents) -> list[dict[str, Any]]:
    """For each pair of types, the laws that deserve a row: all else is in laws.csv."""
    groups, names = [], contents.result.types
    for (on, by), ranking in contents.rankings.items():
        if not contents.is_clear("pair", on, by) and not contents.result.formulas:
            continue
        shown = [
            (one, parameters(contents, one, on))
            for k, one in enumerate(ranking)
            if k < 3 // min(len(names), 2)
            or one.weight > 0.05
            or one.law.name in contents.result.formulas
        ]
        title = f"On {names[on]}, by {names[by]}" * (len(names) > 1)
        groups.append({"title": title, "fits": ranking[0].fits, "rows": shown})
    return groups
