"""Slow, obvious versions of the compiled code, and data with a known answer."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre


def separations(x, box=None):
    """x_j − x_i at [..., i, j, :]."""
    apart = x[..., None, :, :] - x[..., :, None, :]
    if box is not None:
        period = np.broadcast_to(np.asarray(box, float), x.shape[-1])
        apart = apart - period * np.round(apart / np.where(period > 0, period, np.inf))
    return apart


def drift(kernel, x, box=None):
    apart = separations(x, box)
    count = x.shape[-2]
    r = np.linalg.norm(apart, axis=-1) + np.eye(count)
    return np.sum((kernel(r) * (1 - np.eye(count)))[..., None] * apart, axis=-2) / count


def euler(kernel, x, dt, frames, sigma=0.0, box=None, substeps=1, seed=99):
    """Paths of shape (M, frames + 1, N, d) from starts (M, N, d)."""
    rng, path, step = np.random.default_rng(seed), [x], dt / substeps
    for _ in range(frames):
        for _ in range(substeps):
            x = x + step * drift(kernel, x, box) + sigma * step**0.5 * rng.normal(size=x.shape)
        path.append(x)
    return np.stack(path, axis=1)


def design(x, edges, degree, box=None, types=None):
    """The dense F[..., i, axis, column], with a column for each type, interval and degree."""
    apart = np.nan_to_num(separations(x, box))
    r = np.linalg.norm(apart, axis=-1)
    types = np.zeros(x.shape[-2], int) if types is None else np.asarray(types)
    columns = []
    for kind in np.unique(types):
        for low, high in pairwise(edges):
            inside = (r >= low) & (r < high) & (types == kind)
            for n in range(degree + 1):
                psi = legendre.Legendre.basis(n, domain=[low, high])(r) * inside
                columns.append(np.sum(psi[..., None] * apart, axis=-2))
    return np.stack(columns, axis=-1)


def dense_fit(positions, dt, edges, degree, scheme="euler", box=None, types=None, on=None):
    """The coefficients of φ / N, by least squares or by instrumental variables."""
    f = design(positions, edges, degree, box, types)
    moved = np.diff(positions, axis=1)
    if box is not None:
        moved = separations(np.stack([positions[:, :-1], positions[:, 1:]], axis=-2), box)[
            ..., 0, 1, :
        ]
    usable = ~np.isnan(moved).any(axis=-1)
    if on is not None:
        usable &= np.asarray(types) == on
    test, model = f[:, :-1], f[:, :-1] if scheme == "euler" else (f[:, :-1] + f[:, 1:]) / 2
    if scheme == "lagged":
        test, model, moved, usable = (
            test[:, :-1],
            model[:, 1:],
            moved[:, 1:],
            usable[:, 1:] & usable[:, :-1],
        )
    test, model = (part[usable].reshape(-1, f.shape[-1]) for part in (test, model))
    return np.linalg.solve(test.T @ model, test.T @ moved[usable].ravel() / dt)


def soft(r):
    """Repulsion, then attraction, and nothing past 2."""
    return 30 * (r - 1) * np.maximum(2 - r, 0) ** 2


def fluid(frames=1500, dt=0.01, count=24, box=6.0, substeps=1, seed=0):
    """A periodic fluid of `soft` particles with σ = 0.7, of shape (1, frames + 1, count, 2)."""
    start = np.random.default_rng(seed).uniform(0, box, (1, count, 2))
    return euler(soft, start, dt, frames, 0.7, box, substeps, seed + 1)


def relative_error(estimate, truth, r):
    return np.linalg.norm((estimate(r) - truth(r)) * r) / np.linalg.norm(truth(r) * r)


def pair_distances(positions, box=None):
    first, second = np.triu_indices(positions.shape[-2], 1)
    return np.linalg.norm(separations(positions, box)[..., first, second, :], axis=-1).ravel()
