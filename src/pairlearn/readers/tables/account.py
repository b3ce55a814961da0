"""The account of a table's columns: a note on those that are used, and a line for every one."""

import numpy as np

from pairlearn.readers.shared.measured import suggested_role, unused_as
from pairlearn.readers.shared.options import ROLES
from pairlearn.readers.tables.divisions import Division
from pairlearn.readers.tables.naming import candidates, is_corrected, stem
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.values import numbers_of

_DESCRIPTIONS = {"rate": "frame rate", "part": "body part", "skip": "flag on rows to skip"}


def notes_on_columns(proposal: Proposal) -> list[str]:
    table, used = proposal.table, proposal.used
    roles = [role for role in ROLES if used.get(role) and role != "skip"]
    note = ", ".join(f"{role} = {' and '.join(map(table.title, used[role]))}" for role in roles)
    taken = {place for places in used.values() for place in places}
    spare = {place: stem(name) for place, name in enumerate(table.names) if place not in taken}
    if "x" in roles and "z" not in roles and (heights := candidates("z", spare)):
        note += f"; {table.title(heights[0])} was left out"
    if "id" in roles and is_corrected(table.names[used["id"][0]]):
        note += "; the ids are the corrected ones"
    notes = [f"Columns: {note}."] if note else []
    for (role, place), objection in proposal.passed_over.items():
        if place not in taken:
            notes.append(f"{table.title(place)} {objection}, so it is not used as {role}.")
    return notes


def roles_of_columns(proposal: Proposal) -> list[tuple[str, str]]:
    """The name of each column, with its role or with what is known of it."""
    table = proposal.table
    roles: dict[int, list[str]] = {}
    for role, places in proposal.used.items():
        for place in places:
            roles.setdefault(place, []).append(_DESCRIPTIONS.get(role, role))
    for names, point in proposal.points.items():
        owner = " ".join(filter(None, names))
        for role, place in point.items():
            described = _DESCRIPTIONS.get(role, role)
            roles[place] = [f"{described} of {owner}" if owner else described]

    known = {
        place: f"another name for {role}"
        for role, places in proposal.found.items()
        for place in places
    }
    known |= proposal.meanings
    known |= {place: objection for (_, place), objection in proposal.passed_over.items()}
    lines = []
    for place, name in enumerate(table.names):
        if place in roles:
            lines.append((name, " and ".join(roles[place])))
        elif role := _could_measure(proposal, place):
            lines.append((name, unused_as(role)))
        else:
            meaning = known.get(place) or proposal.profiles[place].description()
            lines.append((name, f"not used: {meaning}"))
    return lines


def _could_measure(proposal: Proposal, place: int) -> str:
    """The role, "size" or "heading", that an unused column's name and first rows suit; or none."""
    role, profile = suggested_role(stem(proposal.table.names[place])), proposal.profiles[place]
    if not role or not profile.cells or proposal.meanings.get(place) == Division.NONE.value:
        return ""
    values = numbers_of(profile.cells)
    is_usable = (values > 0).all() if role == "size" else np.isfinite(values).all()
    return role if is_usable else ""
