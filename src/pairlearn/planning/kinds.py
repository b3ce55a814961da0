"""The option `types`: find hidden kinds of particle, so that a fit can take them as its types."""

from string import ascii_uppercase

import numpy as np

from pairlearn.inference.kinds.sorting import Kinds
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import InputError, Integers
from pairlearn.planning.plan import Plan
from pairlearn.report import notes

_DRAWS = 3  # of other labels that are as plausible, for the check `uncertain-types`


def with_hidden_types(share: Share, plan: Plan) -> Share:
    """The same data, with each track's likeliest kind as its type, named A, B, … by abundance.

    `share` holds all the data, and `plan` is that of a fit which takes the particles to be alike.
    If they are of one kind, they keep their type.
    """
    asked = plan.observations.request.types
    if len(share.type_names) > 1:
        raise InputError(
            "the particles have types already; to find them anew, read with --columns type=none"
        )
    kinds = plan.observations.kinds(share, None if asked == "auto" else int(asked or 1))
    names = tuple(ascii_uppercase[: kinds.count]) if kinds.count > 1 else share.type_names
    track = share.frames.columns["track"]
    frames = share.frames._replace(kind=kinds.labels.astype(np.int8)[track])
    if kinds.count > 1:
        frames = frames.with_columns(drawn_kinds=_drawn(kinds)[track])
    return share._replace(
        frames=frames,
        type_names=names,
        type_probabilities=kinds.probabilities.max(axis=1),
        notes=(*share.notes, notes.on_kinds(kinds, names, asked)),
    )


def _drawn(kinds: Kinds) -> Integers:
    """For each track, a few kinds that are drawn from its probabilities: (tracks, draws)."""
    chances = np.random.default_rng(0).random((len(kinds.probabilities), _DRAWS, 1))
    borders = kinds.probabilities.cumsum(axis=1)[:, None, :-1]
    return np.sum(chances > borders, axis=2).astype(np.int8)
