"""Whether a simulation of the fitted model reproduces the data: a predictive check.

It is a posterior predictive check with the coefficients fixed at their estimates. The statistics
follow from what the frames hold. Positions give those of `structure.py`. Links between frames add
the displacement, and velocities add the speed and the polarisation.

Each statistic y is averaged over the particles, in the data and in the model. The particles are put
into G nearly independent groups, and the difference of the means has the cluster-robust variance

    G / (G − 1) Σ_g u_g²,  where u_g = Σ_model (y − ȳ) / n − Σ_data (y − ȳ) / n over the group g.

The test is Student's t with G − 1 degrees of freedom, with Bonferroni's correction for the number
of statistics. A difference fails the check only if it is also large. A few runs that go far astray
can make a large difference insignificant, and the check then gives no verdict.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.checks.answer import TINY
from pairlearn.checks.finding import Finding, Severity
from pairlearn.checks.pair_correlation import Particles, pair_correlations
from pairlearn.checks.structure import MOMENTS, SHELLS, Structure, structure_of
from pairlearn.inference.result import Histograms
from pairlearn.inference.statistics import SIGNIFICANT, z_of_student
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames, nearest_images
from pairlearn.model.spacing import reach_of

_CODE = "simulation-differs"
_GROUPS = 40  # With so many groups, Student's t is nearly normal.
_FEWEST_RUNS = 16  # With fewer runs, a test between whole runs has little power.
_FEWEST_PARTICLES = 40  # Fewer observed positions give no useful mean.
_FEWEST_PAIRS = 200  # A shell with fewer pairs has a count that is too skewed for the test.
_FIRST_SHELL = 3  # The first shell holds about so many neighbours for each dimension.
# The fit's own error and the simulation's time step cause differences below these sizes.
_LARGE_MEAN = 0.12  # as a fraction of the data's mean; for the polarisation, of its maximum
_LARGE_PAIRS = 0.15  # in the logarithm of g(r)
_LARGE_TRIPLETS = 0.1  # as a fraction of the standard deviation between particles
_FIGURE_BINS = 30
_POLARISATION_BINS = 20  # A frame gives only one value, so these are fewer.
_FIGURE_QUANTILE = 0.995  # A histogram ends here, so that outliers do not squeeze it.
# The caveats that do not apply to a curve. A shared flow changes no distance between particles, and
# is subtracted from the mean squared displacement, which also leaves out the stuck particles.
_UNAFFECTED = {
    "g(r)": ("flow",),
    "nearest neighbour": ("flow",),
    "mean squared displacement": ("flow", "stuck particles"),
}


class Observed(NamedTuple):
    """Frames of the data, or of the simulation, with n particles to compare."""

    frames: Frames
    runs: Integers  # (frames,) the number of the run, the same in the data and in the model
    compared: np.ndarray  # (rows,) marks the n particles; the others are only their neighbours
    displacements: Floats | None = None  # (n, d) since the run began, if the frames are linked
    velocities: Floats | None = None  # (n, d) if the particles have inertia

    @property
    def frame_of_particle(self) -> Integers:
        """The frame of each particle that is compared, of shape (n,)."""
        return self.frames.frame_of_row()[self.compared]

    @property
    def origins(self) -> Floats:
        """Where each compared particle began its run, or without links where it is: (n, d)."""
        positions = self.frames.positions[self.compared]
        return positions if self.displacements is None else positions - self.displacements


class Simulation(NamedTuple):
    """Matched frames of the data and of the fitted model. Both are None if no run was made."""

    data: Observed | None = None
    model: Observed | None = None
    obstacle: str | None = None  # why there is no fair comparison, as a case of the finding
    diverged: bool = False
    caveats: tuple[str, ...] = ()  # all that the data have and the simulation lacks
    mean_squares: tuple[Histograms, ...] = ()  # of the displacements, if the frames are linked
    drawn: tuple[Observed, Observed] | None = None  # the data and the model at more times


class _Samples(NamedTuple):
    """One value for each compared particle, in the data and in the model."""

    data: np.ndarray
    model: np.ndarray


class _Statistic(NamedTuple):
    """A quantity whose mean is compared."""

    name: str
    values: _Samples
    groups: _Samples
    is_large: bool  # whether the difference of the means would matter, if it were significant
    distance: float = 0.0  # the middle of the shell, for a count of neighbours
    inflation: float = 1.0  # the factor by which the groups understate the variance


def compare_with_simulation(
    simulation: Simulation, cutoff: float
) -> tuple[list[Finding], tuple[Histograms, ...]]:
    """Check whether a simulation of the fitted model reproduces the statistics of the data.

    They describe the motion and, within the forces' longest range `cutoff`, the neighbours'
    distances and angles. Returns the findings, and the distributions to draw. If the simulation
    names an obstacle to a fair comparison, the distributions are given but nothing is tested.
    """
    data, model, obstacle = simulation.data, simulation.model, simulation.obstacle
    diverged = []
    if simulation.diverged and not obstacle:
        diverged = [Finding(_CODE, "diverged", severity=Severity.FAILS)]
    if data is None or model is None or data.compared.sum() < _FEWEST_PARTICLES:
        untested = Finding(_CODE, obstacle or "few particles", severity=Severity.NOT_TESTED)
        return diverged or [untested], ()

    groups = _independent_groups(data, model)
    statistics = _motion_statistics(data, model, groups, interacting=cutoff > 0)
    shells = []
    triplets = []
    if cutoff > 0:
        radius = min(reach_of(data.frames, _FIRST_SHELL * data.frames.dim), cutoff)
        seen = structure_of(data.frames, data.compared, cutoff, radius)
        made = structure_of(model.frames, model.compared, cutoff, radius)
        nearest = _Samples(seen.nearest, made.nearest)
        statistics.insert(0, _positive_statistic("nearest neighbour", nearest, groups))
        # A pair is counted from both ends, which lie in two groups unless groups are whole runs.
        inflation = 1.0 if _has_many_runs(data) else 2.0
        shells = _shell_statistics(seen, made, groups, cutoff, inflation)
        if data.frames.sizes.max() > 2:
            triplets = _triplet_statistics(seen, made, groups)
    curves = _curves(simulation, cutoff, statistics)
    comparisons = tuple(_with_caveats(curve, simulation) for curve in curves)

    if diverged:
        return diverged, comparisons
    if obstacle:
        return [Finding(_CODE, obstacle, severity=Severity.NOT_TESTED)], comparisons
    findings = [_clearest_difference(_CODE, statistics + shells)]
    if triplets:
        findings.append(_clearest_difference("many-body", triplets))
    return findings, comparisons


def _clearest_difference(code: str, statistics: list[_Statistic]) -> Finding:
    """Test whether the means of some `statistics` differ between the data and a simulation.

    Only differences that are large enough to matter are tested, by a clustered t test with
    Bonferroni's correction. The most significant is returned as a failure of the check named
    `code`. If none is significant the check passes, unless a large difference in a mean leaves it
    undecided. Counts of neighbours are exempt, since some shell is often off by chance.
    """
    large = [(_z(one, tests=len(statistics)), one) for one in statistics if one.is_large]
    z, clearest = max(large, key=lambda scored: scored[0], default=(0.0, None))
    if clearest and z > SIGNIFICANT:
        numbers = {
            "data": float(clearest.values.data.mean()),
            "model": float(clearest.values.model.mean()),
            "distance": clearest.distance,
        }
        return Finding(code, clearest.name, numbers, z=z, severity=Severity.FAILS)
    if code == _CODE and any(not one.distance for _, one in large):
        return Finding(code, "within chance", severity=Severity.NOT_TESTED)
    return Finding(code, "simulation agrees")


def _z(statistic: _Statistic, tests: int) -> float:
    """How significantly the mean of a `statistic` differs, if it is one of so many `tests`."""
    t, freedom = clustered_t(*statistic.values, *statistic.groups)
    return z_of_student(t / np.sqrt(statistic.inflation), freedom, tests=tests)


def clustered_t(
    data: Floats, model: Floats, data_groups: Integers, model_groups: Integers
) -> tuple[float, int]:
    """Return Student's t for the mean of `model` less that of `data`, and its degrees of freedom.

    Each value belongs to a group. Values of one group may be correlated, even across the two sides.
    """
    labels = np.concatenate([model_groups, data_groups])
    count = len(np.unique(labels))
    if count < 2:
        return 0.0, 0
    deviations = [(model - model.mean()) / len(model), (data.mean() - data) / len(data)]
    by_group = np.bincount(labels, np.concatenate(deviations))
    variance = count / (count - 1) * np.sum(by_group**2)
    return float((model.mean() - data.mean()) / np.sqrt(variance + TINY)), count - 1


def _has_many_runs(data: Observed) -> bool:
    """Return whether the runs are so many that the groups can be made of whole runs."""
    return len(np.unique(data.runs)) >= _FEWEST_RUNS


def _independent_groups(data: Observed, model: Observed) -> _Samples:
    """Put the compared particles of the data and of the simulation into nearly independent groups.

    The groups are the clusters of a t test. If there are many runs (separate simulations), a group
    holds whole runs. Otherwise it is a region of space: the Voronoi cell of one of the data's
    particles, which does not depend on the direction of the axes.
    """
    if _has_many_runs(data):
        run_count = int(data.runs.max()) + 1
        runs = _runs_of_particles(data, model)
        return _Samples(runs.data * _GROUPS // run_count, runs.model * _GROUPS // run_count)
    origins = data.origins
    centres = origins[np.random.default_rng(0).choice(len(origins), _GROUPS, replace=False)]
    return _Samples(_nearest_centre(data, centres), _nearest_centre(model, centres))


def _runs_of_particles(data: Observed, model: Observed) -> _Samples:
    """Return the number of the run of each compared particle."""
    return _Samples(data.runs[data.frame_of_particle], model.runs[model.frame_of_particle])


def _nearest_centre(observed: Observed, centres: Floats) -> Integers:
    """Return, for each compared particle, which of the `centres` is nearest to its origin."""
    origins = observed.origins
    periods = observed.frames.box[observed.frame_of_particle]
    offsets = (nearest_images(origins - centre, periods) for centre in centres)
    return np.argmin([np.einsum("nd,nd->n", offset, offset) for offset in offsets], axis=0)


def _positive_statistic(name: str, values: _Samples, groups: _Samples) -> _Statistic:
    """Return a statistic whose difference is large or not by its ratio to the data's mean."""
    difference = abs(values.model.mean() - values.data.mean())
    return _Statistic(name, values, groups, difference > _LARGE_MEAN * values.data.mean())


def _motion_statistics(
    data: Observed, model: Observed, groups: _Samples, interacting: bool
) -> list[_Statistic]:
    """The statistics of motion on which the `data` are compared with the simulated `model`.

    They are each particle's displacement and speed, as far as those are known, and for
    `interacting` particles the polarisation, the length of a frame's mean heading. `groups` labels
    the independent clusters of particles, for the test.
    """

    def lengths(in_data: Floats, in_model: Floats) -> _Samples:
        return _Samples(np.linalg.norm(in_data, axis=1), np.linalg.norm(in_model, axis=1))

    statistics = []
    if data.displacements is not None and model.displacements is not None:
        distances = lengths(data.displacements, model.displacements)
        statistics.append(_positive_statistic("displacement", distances, groups))
    if data.velocities is not None and model.velocities is not None:
        speeds = lengths(data.velocities, model.velocities)
        statistics.append(_positive_statistic("speed", speeds, groups))
        if interacting:
            values = _Samples(_polarisation(data), _polarisation(model))
            is_large = abs(values.model.mean() - values.data.mean()) > _LARGE_MEAN
            # All the particles of a frame share one value, so only whole runs are independent.
            runs = _runs_of_particles(data, model)
            statistics.append(_Statistic("polarisation", values, runs, is_large))
    return statistics


def _polarisation(observed: Observed) -> Floats:
    """Return, for each compared particle, the length of the mean heading in its frame."""
    assert observed.velocities is not None
    speeds = np.linalg.norm(observed.velocities, axis=1, keepdims=True)
    headings = observed.velocities / np.maximum(speeds, TINY)
    frame = observed.frame_of_particle
    sums = np.column_stack([np.bincount(frame, axis) for axis in headings.T])
    return np.linalg.norm(sums, axis=1)[frame] / np.bincount(frame)[frame]


def _shell_statistics(
    data: Structure, model: Structure, groups: _Samples, cutoff: float, inflation: float
) -> list[_Statistic]:
    """The counts of neighbours in each shell of distance, to compare the data with a simulation.

    Shells with too few pairs are left out. A difference is marked as large by the ratio of the two
    means. `groups` labels the clusters of particles for the test, and `inflation` is the factor by
    which they understate the variance.
    """
    statistics = []
    for shell in range(SHELLS):
        counts = _Samples(data.shell_counts[:, shell], model.shell_counts[:, shell])
        fewer, more = sorted([counts.data.mean(), counts.model.mean()])
        if more * len(counts.data) > _FEWEST_PAIRS:
            is_large = more > np.exp(_LARGE_PAIRS) * fewer
            distance = (shell + 0.5) / SHELLS * cutoff
            statistics.append(_Statistic("pairs", counts, groups, is_large, distance, inflation))
    return statistics


def _triplet_statistics(data: Structure, model: Structure, groups: _Samples) -> list[_Statistic]:
    """The three-body moments Σ w_j w_k cosⁿ θ_jk, to compare the data with a simulation.

    The sums are over pairs of a particle's close neighbours, so n = 0 depends on their number and
    the rest on their angles. A difference is marked as large beside the sd between particles.
    `groups` labels the clusters of particles for the test.
    """
    statistics = []
    for power in range(MOMENTS):
        moments = _Samples(data.triplets[:, power], model.triplets[:, power])
        difference = abs(moments.model.mean() - moments.data.mean())
        is_large = difference > _LARGE_TRIPLETS * moments.data.std()
        name = "simulated numbers" if power == 0 else "simulated angles"
        statistics.append(_Statistic(name, moments, groups, is_large))
    return statistics


def _curves(
    simulation: Simulation, cutoff: float, statistics: list[_Statistic]
) -> list[Histograms]:
    """Return what the report draws, for forces of the range `cutoff`.

    That is g(r), the mean squared displacement, with inertia the distributions of the speed and of
    the polarisation, and those of the other `statistics` that were tested.
    """
    data, model = simulation.drawn or (simulation.data, simulation.model)
    assert data is not None and model is not None
    seen, made = (Particles(side.frames, side.compared) for side in (data, model))
    curves = [*pair_correlations(seen, made, cutoff), *simulation.mean_squares]
    if data.velocities is not None and model.velocities is not None:
        speeds = (np.linalg.norm(side, axis=1) for side in (data.velocities, model.velocities))
        curves.append(_histograms("speed", _Samples(*speeds)))
        if data.frames.sizes.max() > 1:
            values = _Samples(*(np.minimum(_polarisation(side), 1) for side in (data, model)))
            curves.append(_histograms("polarisation", values, _POLARISATION_BINS, end=1.0))
    drawn = {curve.name for curve in curves}
    return curves + [
        _histograms(one.name, one.values) for one in statistics if one.name not in drawn
    ]


def _with_caveats(curve: Histograms, simulation: Simulation) -> Histograms:
    """Return the `curve` with those of the `simulation`'s shortcomings that bear on it."""
    caveats = list(simulation.caveats)
    if simulation.obstacle in ("earlier failure", "replicates differ"):
        caveats.append(simulation.obstacle)
    harmless = _UNAFFECTED.get(curve.name, ())
    return curve._replace(caveats=tuple(caveat for caveat in caveats if caveat not in harmless))


def _histograms(
    name: str, samples: _Samples, bins: int = _FIGURE_BINS, end: float | None = None
) -> Histograms:
    """Return the probability density of a positive statistic, in the data and in the model."""
    if end is None:
        end = max(float(np.quantile(values, _FIGURE_QUANTILE)) for values in samples)
    edges = np.linspace(0, max(end, TINY), bins + 1)
    data, model = (np.histogram(values, edges)[0] / (len(values) * edges[1]) for values in samples)
    return Histograms(name, edges, data, model)
