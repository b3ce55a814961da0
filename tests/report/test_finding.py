"""The finding says what the evidence and the tables do, on data like those that once misled it."""

import re
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import fits
import numpy as np
import pandas as pd
import pytest
from experiments import brownian, inertial, pulls
from matplotlib.figure import Figure

import pairlearn as pl
from pairlearn.checks.judging import widen
from pairlearn.checks.sums import trap_or_attraction
from pairlearn.fitting import learn
from pairlearn.inference.result import Check
from pairlearn.inference.selection.rule import Extent, Model, Selection
from pairlearn.model.terms.pair import Pair
from pairlearn.report.check_messages import MESSAGES
from pairlearn.report.figures import possible_panels
from pairlearn.report.finding import finding, verdict
from pairlearn.report.notes import on_replicates
from pairlearn.studies.random_laboratory.apparatus import tracks_of
from pairlearn.studies.random_laboratory.worlds import World

SEED = 0
# The words by which a sentence on a clear effect is known.
MARKS = {
    "pair": r"\b(repels?|attracts?|acts? on) (one another|type)",
    "bearing": r"more than|prefer to be|respond to the direction",
    "alignment": r"(align with|heading of) neighbours( of type \w+)? at|respond to the velocities",
    "field": r"move in an external field|carried along|separate places",
    "propulsion": r"friction|propel|depends on their speed",
}


def said(estimate):
    return finding(estimate._contents())


def statements(estimate):
    """The term and the text of each sentence that states an effect as a fact."""
    stated = []
    for sentence in said(estimate).split(". "):
        terms = [term for term, mark in MARKS.items() if re.search(mark, sentence)]
        if terms and not sentence.startswith("Suggested"):
            stated.append((terms[0], sentence))
    return stated


def assert_finding_agrees_with_tables(estimate):
    effects, text, stated = estimate.table("effects"), said(estimate), statements(estimate)
    clear = effects[effects.grade == "clear"]
    assert (clear.evidence >= 6).all() and (effects.drop(clear.index).evidence < 6).all()
    assert ("Suggested" in text) == (effects.grade == "suggested").any()
    assert not re.search(r"\b(nan|inf)\b|⟦", text)

    # Each clear interaction has one sentence, in order of evidence. The other terms follow.
    interactions = clear[clear.term.isin(["pair", "alignment", "bearing"])]
    interactions = interactions.sort_values("evidence", ascending=False)
    terms = [term for term, _ in stated]
    assert terms[: len(interactions)] == list(interactions.term)
    assert set(terms[len(interactions) :]) == set(clear.drop(interactions.index).term)
    for effect, (_, sentence) in zip(interactions.itertuples(), stated, strict=False):
        if effect.term == "pair":
            assert_force_agrees_with_tables(estimate, effect, sentence)

    if "field" in estimate.terms and estimate.table("field").potential.isna().any():
        assert any(re.search("no potential|no kT", note) for note in estimate.notes)
    if estimate.swimming and len(estimate.types) == 1:
        assert "kT" not in text
    assert ("kT" in text) == ("assumes thermal motion" in text)
    assert_figures_agree_with_effects(estimate)


def assert_figures_agree_with_effects(estimate):
    """An effect has a panel if the finding mentions it, and only then."""
    effects, contents = estimate.table("effects"), estimate._contents()
    for term in estimate.terms:
        mentioned = effects[(effects.term == term) & (effects.grade != "not seen")]
        expected = {""} if len(mentioned) else set()
        if len(estimate.types) > 1:
            types = zip(mentioned["on"], mentioned["by"], strict=True)
            expected = {f"on {on}, by {by}" if by else f"on {on}" for on, by in types}
        drawn = [panel for panel in possible_panels(contents, term) if not panel.blank]
        assert {types_in_title(panel) for panel in drawn} == expected


def types_in_title(panel):
    axes = Figure().add_subplot()
    panel.draw(axes)
    return re.match(r"(on \w+(, by \w+)?)?", axes.get_title())[0]


def assert_force_agrees_with_tables(estimate, effect, sentence):
    table, laws = estimate.table("pair"), estimate.laws()
    if len(estimate.types) > 1:
        assert re.match(rf"Type {effect.by} \w+( on)? type {effect.on}\b", sentence)
        table, laws = (t[(t["on"] == effect.on) & (t.by == effect.by)] for t in (table, laws))
    for verb, start, end in re.findall(r"(repel|attract)\D*from ([\d.]+) to ([\d.]*\d)", sentence):
        for r in (float(start), float(end)):
            row = table.loc[(table.r - r).abs().idxmin()]
            assert row.lower > 0 if verb == "attract" else row.upper < 0

    laws = laws.drop_duplicates("law")
    assert not laws.weight[~laws.fits].any() and not laws.set_index("law").fits["none"]
    assert laws.weight.sum() == pytest.approx(float(laws.fits.any()))
    next_sentence = said(estimate).partition(f"{sentence}. ")[2].split(". ")[0]
    assert next_sentence.startswith("None of the laws") != laws.fits.any()
    if percent := re.search(r"to within ([\d.]+)%", next_sentence):
        assert float(percent[1]) == pytest.approx(100 * laws.misfit.iloc[0], rel=0.06, abs=0.1)


@pytest.mark.parametrize("number", [0, 1, 2, 4, 5])
def test_the_finding_agrees_with_the_tables_in_a_random_world(number):
    world = World.drawn(SEED, "practice", number, length=0.15)
    assert_finding_agrees_with_tables(learn(tracks_of(world)))


def herd(strengths):
    """In each film five sheep repel one another, and a dog repels them with its own strength."""
    is_dog = np.arange(6) == 0
    factor = np.array(strengths)[:, None, None, None]

    def law(r, e):
        of_dog = -factor * is_dog[:, None] * np.exp(-((r[..., None] / 2) ** 2))
        of_sheep = -12.0 * ~is_dog[:, None] * np.exp(-(r[..., None] ** 2))
        return (of_dog + of_sheep) * e * ~is_dog[:, None, None]

    x = brownian(lambda x: pulls(x, 6, law), (len(strengths), 6, 2), 2500, 6, substeps=2, seed=SEED)
    data = pl.Trajectories(x, 0.01, box=6, types=["dog", *["sheep"] * 5])
    return learn(data, terms=["pair"], cutoff=3)


def test_each_clear_pair_of_types_is_named_and_not_only_the_clearest():
    estimate = herd([3, 3, 3, 3])
    assert_finding_agrees_with_tables(estimate)
    forces = {sentence.partition(" at ")[0] for _, sentence in statements(estimate)}
    assert forces == {"Type sheep repels type sheep", "Type dog repels type sheep"}
    assert re.search("No central force is seen on type dog by", said(estimate))


def test_a_force_that_differs_too_much_between_replicates_is_only_suggested():
    estimate = herd([0.5, 10, 2])
    assert_finding_agrees_with_tables(estimate)
    assert "Type dog repels" not in said(estimate)
    assert re.search("differ too much to establish it: .*on type sheep by type dog", said(estimate))


def test_a_force_that_differs_a_little_between_replicates_stays_clear():
    estimate = herd([7, 10, 8, 12, 9])
    dog = estimate.table("effects").query("by == 'dog'").iloc[0]
    assert 6 < dog.evidence < dog.evidence_at_hand / 2
    predicts_nothing = replace(estimate, held_out={"pair": 1.0})
    assert "clear" not in set(predicts_nothing.table("effects").grade)


def test_a_clear_alignment_leads_although_the_field_has_more_evidence():
    def acceleration(x, v):
        rates = 0.25 * np.exp(-np.sum((x[:, None] - x[:, :, None]) ** 2, axis=-1))
        return rates @ v - (1 + rates.sum(axis=-1, keepdims=True)) * v - 2 * x

    x = inertial(acceleration, (8, 6, 2), 600, side=2, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.04), terms=["pair", "alignment", "propulsion", "field"])
    assert_finding_agrees_with_tables(estimate)
    evidence = estimate.table("effects").set_index("term").evidence
    assert statements(estimate)[0][0] == "alignment" and evidence.field > evidence.alignment


def test_a_clear_bearing_is_named_and_an_idle_alignment_is_not():
    def acceleration(x, v):
        """The male is drawn to the female if she is ahead of him. She takes no notice."""
        apart = x[:, ::-1] - x
        towards = apart / np.linalg.norm(apart, axis=-1, keepdims=True)
        speed = np.linalg.norm(v, axis=-1, keepdims=True)
        ahead = np.sum(towards * v / speed, axis=-1, keepdims=True)
        return 2 * (1 - speed) * v + [[0], [1]] * (1 + 1.5 * ahead) * towards

    x = inertial(acceleration, (12, 2, 2), 400, side=2, sigma=0.5, seed=SEED)
    data = pl.Trajectories(x, 0.04, types=["female", "male"])
    estimate = learn(data, terms=["pair", "alignment", "bearing", "propulsion"], cutoff=5)
    assert_finding_agrees_with_tables(estimate)
    stated = dict(statements(estimate))
    assert "alignment" not in stated
    assert re.search("male are drawn to .* female .* more than behind", stated["bearing"])


def test_a_field_that_the_model_was_given_but_the_data_do_not_show_is_not_named():
    x = brownian(lambda x: 0 * x, (1, 30, 2), 300, substeps=1, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.01), terms=["pair", "field"])
    assert said(estimate).startswith("No force") and not statements(estimate)


def test_a_trap_is_clear_although_a_free_pair_force_could_imitate_it():
    """In this practice world the trap gains 21 on held-out frames."""
    estimate = learn(tracks_of(World.drawn(2020, "practice", 8, 1)))
    assert_finding_agrees_with_tables(estimate)
    assert "field" in dict(statements(estimate))


def test_a_force_that_a_nearly_as_likely_model_lacks_is_only_suggested():
    estimate = fits.morse()
    to_zero = {"pair": -estimate.parts["pair"].coefficients}
    doubted = replace(estimate, parts=widen(estimate.parts, [to_zero]))
    assert_finding_agrees_with_tables(doubted)
    assert said(doubted).startswith("No effect is clear. Suggested, but not established")


def test_kt_is_said_to_be_an_assumption_unless_a_temperature_was_given():
    assert "kT assumes thermal motion" in said(fits.morse())
    text = said(replace(fits.morse(), temperature=295.0))
    assert "kT" in text and "assumes" not in text


def test_swimmers_get_no_kt_but_keep_their_pair_potential():
    rng = np.random.default_rng(SEED)
    angles = rng.uniform(0, 7, (2, 20))

    def drift(x):
        angles[:] += 0.14 * rng.normal(size=angles.shape)
        return pulls(x) - 0.7 * x + 4 * np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    x = brownian(drift, (2, 20, 2), 800, substeps=2, seed=SEED)
    estimate = learn(pl.Trajectories(x, 0.01), terms=["pair", "field"], cutoff=3)
    assert_finding_agrees_with_tables(estimate)
    assert "repel" in said(estimate) and "swim" in said(estimate) and "kT" not in said(estimate)
    assert estimate.table("pair").potential.notna().all()
    assert estimate.table("field").potential.isna().all() and estimate.laws().value_kT.isna().all()
    assert "not known to be thermal, because the particles swim" in estimate.notes[-1]


def test_persistent_motion_gets_no_kt():
    persistent = replace(fits.morse(), checks=(Check("persistent-motion", "failed", ""),))
    assert "kT" in said(fits.morse()) and "kT" not in said(persistent)
    assert "kT" not in persistent.plot().axes[1].get_ylabel()


FIELDS = {
    "trap": (lambda x: -2 * x, None),
    "lattice": (lambda x: 3 * np.sin(np.pi * x / 2), 4),
    "stream": (lambda x: 0 * x + [2, 1], None),
    "periodic stream": (lambda x: 0 * x + [2, 1], 4),
    "vortex": (lambda x: -x + 3 * x[..., ::-1] * [-1, 1], None),
}


@cache
def in_field(name):
    drift, box = FIELDS[name]
    x = brownian(drift, (1, 40, 2), 500, side=3, substeps=2, seed=SEED)
    return learn(pl.Trajectories(x, 0.01, box=box), terms=["field"])


@pytest.mark.parametrize("name", ["trap", "lattice"])
def test_a_field_that_holds_the_particles_has_a_potential(name):
    estimate = in_field(name)
    assert estimate.table("field").potential.notna().all() and "kT" in said(estimate)


@pytest.mark.parametrize("name", ["stream", "periodic stream", "vortex"])
def test_a_flow_has_no_potential_and_a_note_says_so(name):
    estimate = in_field(name)
    assert estimate.table("field").potential.isna().all()
    assert "flow" in said(estimate) and "kT" not in said(estimate)
    assert "no potential, because it carries" in estimate.notes[-1]


def test_points_on_a_line_get_no_huge_energy():
    rng = np.random.default_rng(SEED)
    x = rng.uniform(0, 30, (60, 20, 1)) * [0.8, 0.6] + 1e-7 * rng.normal(size=(60, 20, 2))
    estimate = learn(pl.Trajectories(x, 0.01), scheme="snapshots", terms=["pair", "field"])
    assert not (estimate.table("field").potential > 100).any()
    assert all(
        float(energy) < 100 for energy in re.findall(r"([\d.e+]+) kT\b(?!/)", said(estimate))
    )


def test_a_spread_beyond_the_mean_gets_no_percentage():
    text = MESSAGES["unlike-particles"]["unlike"].found({"noise": 0.25, "pair": 18.69})
    assert "noise by 25%" in text and "force by more than its mean" in text


@pytest.mark.parametrize(
    ("phi", "cutoff", "case"),
    [(1.0, 2.0, "fitted an attraction"), (-1.0, 2.0, "no attraction"), (0.0, 0.0, "no attraction")],
)
def test_an_attraction_is_spoken_of_only_if_one_was_fitted(phi, cutoff, case):
    equations = SimpleNamespace(terms=[Pair(np.linspace(0, 2, 5))])
    best = Model(0.0, {"pair": Extent(cutoff)}, np.full((1, 5), phi), {})
    with_field = Model(-1.0, {"pair": Extent(), "field": Extent()}, np.zeros((1, 5)), {})
    found = trap_or_attraction(Selection(equations, best, [with_field]), [{}])
    assert found.case == case and case in MESSAGES[found.code]


def test_friction_at_the_usual_speeds_is_not_hidden_by_a_drive_at_the_highest():
    speed = np.arange(1.0, 7)
    rows = pd.DataFrame({"speed": speed, "acceleration": speed - 4.5})
    rows = rows.assign(lower=rows.acceleration - 0.1, upper=rows.acceleration + 0.1)
    clause = fits.school().parts["propulsion"].term.sentence(rows).clause
    assert re.match("are slowed at speeds from 1 to 4.*propel .* from 5 to 6", clause)


def test_the_verdict_names_a_failed_check_that_another_warning_covers():
    codes = ("instrument-lag", "simulation-differs")
    checks = tuple(Check(code, "failed", "") for code in codes)
    text = verdict(replace(fits.morse(), checks=checks, covered_checks=codes[1:]))
    assert all(code in text for code in codes)


def test_a_set_of_many_replicates_is_not_named_member_by_member():
    row = {"replicate": "0 + 7 + 9", "replicates": 3, "strength": 2, "sigma": 1, "stands_apart": 1}
    estimate = replace(fits.morse(), by_replicate={k: np.array([v]) for k, v in row.items()})
    assert on_replicates(estimate)[-1].startswith("One set of 3 replicates stands apart")


def test_a_force_that_loses_on_held_out_data_is_not_called_clear():
    losing = replace(fits.morse(), held_out={"pair": -400.0})
    assert list(fits.morse().table("effects").grade) == ["clear"]
    assert list(losing.table("effects").grade) == ["suggested"]
