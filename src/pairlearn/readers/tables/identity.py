"""What says which rows are one particle: the best of several ids, or pointers to earlier rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pairlearn.model.checks import InputError, Integers
from pairlearn.readers.shared.continuity import SAMPLE, Links, first_links, is_continuous, roughness
from pairlearn.readers.shared.sightings import Labels, Sightings, ranked
from pairlearn.readers.tables.objections import repeats
from pairlearn.readers.tables.proposal import Proposal, agree, which
from pairlearn.readers.tables.values import UNUSED, numbers_of

_MOST_POINTERS = 12  # columns that are loaded to see whether they point to other rows


def choose_id(proposal: Proposal) -> bool:
    """Of the columns that could be the id, take that whose tracks are far the most continuous.

    Return whether it is another than the first, with which the rows were loaded.
    """
    places, rows = proposal.found.get("id", []), proposal.rows
    labels = {place: proposal.loaded.values[place] for place in places}
    if not rows.has_several_frames() and not proposal.options.several:
        return False  # In a picture the ids link nothing.
    places = [one for one in places if len(labels[one].in_use()) < len(rows.positions)] or places
    if not all(agree(labels[places[0]], labels[other]) for other in places[1:]):
        rough = {}
        for place in places:
            links = first_links(replace(rows, track=labels[place]))
            rough[place] = roughness(rows.positions[:SAMPLE], links) if links else np.inf
        best, *others = sorted(places, key=rough.__getitem__)
        rivals = [one for one in others if not rough[one] > 2 * rough[best]]
        if not all(agree(labels[best], labels[other]) for other in rivals):
            examples = [{"id": place} for place in (best, *rivals)]
            raise which(
                proposal.table, "the identity of a particle", sorted([best, *rivals]), examples
            )
        places = [best]
    if proposal.used.get("id", places[:1]) == places[:1]:
        return False
    proposal.used["id"], rows.track = places[:1], labels[places[0]]
    return True


def link_by_parents(proposal: Proposal) -> None:
    """If the id numbers the detections, and a column points to earlier ones, make those tracks."""
    rows, choice, ids = proposal.rows, proposal.options.columns, proposal.used.get("id")
    if named := proposal.used.get("parent"):
        if not ids:
            raise InputError("parent needs the ids that it points to; give --columns id=NAME too")
        pointers = {named[0]: proposal.loaded.values[named[0]]}
    elif (
        not ids or "parent" in choice or not rows.has_several_frames() or repeats(rows.track, rows)
    ):
        return
    else:
        pointers = _possible_pointers(proposal)
    for place, pointer in pointers.items():
        links = _links_to_earlier_rows(rows, pointer)
        if not links and named:
            raise InputError(
                f"{proposal.table.title(place)} does not point to the ids of earlier rows; "
                "choose another column with --columns parent=NAME"
            )
        if links and (named or is_continuous(rows.positions, links)):
            rows.track = _chains(rows.track, links)
            proposal.used["parent"], proposal.loaded.values[place] = [place], pointer
            rows.notes.append(
                f"Tracks follow {proposal.table.title(place)} from each row to an earlier one, "
                "and are cut where they divide."
            )
            return


def _possible_pointers(proposal: Proposal) -> dict[int, Labels]:
    """The unused columns of labels, with those first whose names speak of a parent."""
    profiles, names = proposal.profiles, proposal.table.names
    places = [at for at in proposal.unused if profiles[at].is_discrete or not profiles[at].cells]
    places.sort(key=lambda place: not any(word in names[place].lower() for word in ("par", "prev")))
    wanted = dict.fromkeys(places[:_MOST_POINTERS], UNUSED)
    return proposal.table.load(wanted).values if wanted else {}


def _links_to_earlier_rows(rows: Sightings, pointer: Labels) -> Links | None:
    """The links from the row that each row points to, if most are links from the frame before."""
    ids, targets = np.array(rows.track.names, object), np.array(pointer.names, object)
    if np.isfinite(numbers := numbers_of(rows.track.names)).mean() > 0.9:  # 12.0 points to 12
        ids, targets = numbers, numbers_of(pointer.names)
    codes, _ = pd.factorize(np.concatenate([ids, targets]))
    film = (
        0 if rows.trajectory is None else rows.trajectory.codes.astype(np.int64) * (len(codes) + 1)
    )
    own = film + codes[: len(ids)][rows.track.codes]
    wanted = film + codes[len(ids) :][pointer.codes]
    order = np.argsort(own)
    parent = order[np.minimum(np.searchsorted(own, wanted, sorter=order), len(own) - 1)]
    later = np.flatnonzero((own[parent] == wanted) & (rows.clock[parent] < rows.clock))
    ticks = ranked(np.nan_to_num(rows.clock))[1]
    successive = np.count_nonzero(ticks[later] - ticks[parent[later]] == 1)
    return Links(parent[later], later) if 3 * successive > len(own) else None


def _chains(ids: Labels, links: Links) -> Labels:
    """Each row's track, named by the id of its first row. A division begins two new tracks."""
    only_child = np.bincount(links.earlier)[links.earlier] == 1
    first: Integers = np.arange(len(ids.codes))
    first[links.later[only_child]] = links.earlier[only_child]
    while not np.array_equal(further := first[first], first):  # pointer jumping
        first = further
    return ids.take(first)
