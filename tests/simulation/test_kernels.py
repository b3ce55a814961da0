import math

import numpy as np
import pytest
from numba import njit
from scipy import stats

import pairlearn as pl
from pairlearn.model.kernels import FormulaKernel, LennardJonesKernel, Polyline
from pairlearn.simulation import elementary
from pairlearn.simulation.forces import compile_kernel, evaluate
from pairlearn.simulation.streams import draw_normals, noise_state


def test_opinion_kernel_takes_the_papers_values():
    r = [0, 0.6, 0.5**0.5, 0.8, 0.95, 1.0, 1.05, 7]
    expected = [0.4, 0.4, 0.7, 1, 1, 0.5, 0, 0]
    np.testing.assert_allclose(pl.opinion_dynamics().kernel(r), expected, atol=1e-14)


def test_lennard_jones_core_joins_in_value_and_slope():
    kernel, h = pl.lennard_jones().kernel, 1e-6
    left, middle, right = kernel([0.95 - h, 0.95, 0.95 + h])
    assert middle == pytest.approx(8 / 3 * (0.95**-4 - 0.95**-10))
    assert (middle - left) / h == pytest.approx((right - middle) / h, rel=1e-4)
    assert kernel(1.0) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(
    "kernel",
    [
        pl.opinion_dynamics().kernel,
        LennardJonesKernel(),
        LennardJonesKernel(epsilon=2, r_m=1.2, r_trunc=1.1),
        LennardJonesKernel(p=12, q=6),
        Polyline(np.linspace(0.5, 3, 6), np.array([1, -2, 3, 0.5, 2, 1.0]), 3.25),
        Polyline(np.array([0.5, 0.7, 3]), np.array([1, -2, 3.0]), np.inf),
        lambda r: np.where(r < 1.2345, 1.0, -0.5),
        lambda r: np.abs(r - 1.1) * np.sin(3 * r),
        lambda r: 2.5,
        FormulaKernel("exp(-r)"),
        FormulaKernel("exp(-2 * r)"),
    ],
)
def test_compiled_kernel_equals_the_numpy_one(kernel):
    near_edges = np.add.outer([1.2345, 1.1], [-1e-9, 1e-9]).ravel()
    r = np.append(np.random.default_rng(0).uniform(0, 5, 100_000), near_edges)
    values = r * r
    evaluate(compile_kernel(kernel), values)
    np.testing.assert_allclose(values, kernel(r), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("exp", -700, 700), ("log", 1e-16, 1), ("sin", -1.57, 1.57), ("cos", -1.57, 1.57)],
)
def test_series_match_the_c_library(name, low, high):
    ours = getattr(elementary, name)
    x = np.linspace(low, high, 1001)
    expected = [getattr(math, name)(value) for value in x]
    np.testing.assert_allclose(
        njit(lambda x: [ours(v) for v in x])(x), expected, rtol=2e-14, atol=1e-14
    )


def test_noise_is_box_muller_on_numpys_sfc64():
    state, out = noise_state(3, range(1), 1), np.empty(2)
    source = np.random.SFC64()
    source.state = source.state | {"state": {"state": np.append(state[:, 0], np.uint64(1))}}
    for draws in range(50):
        draw_normals(state, draws, out)
        u, v = 1 - (source.random_raw(2) >> 12) * 2.0**-52
        expected = np.sqrt(-2 * np.log(u)) * np.exp(2j * np.pi * (v - 0.5))
        np.testing.assert_allclose(out, [expected.real, expected.imag], atol=1e-12)


def test_streams_are_normal_and_independent():
    state, out = noise_state(0, range(4), 2), np.empty((20_000, 16))
    for draws, row in enumerate(out):
        draw_normals(state, draws, row)
    assert stats.kstest(out.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef(out.T) - np.eye(16)).max() < 4.5 / np.sqrt(len(out))


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("r +", "is not valid"),
        ("open('x')", "uses 'open'"),
        ("r.real", "uses 'r.real'"),
        ("x * r", "uses 'x'"),
        ("exp(-r^2)", r"write \*\* for a power"),
        ("2^3 * r", r"write \*\* for a power"),
        ("1 if r < 1 else 0", "write where"),
        ("where(1 < r < 2, 1, 0)", "write where"),
        ("1/0", "division by zero"),
        ("exp", "uses 'exp'"),
        ("2(r + 1)", "cannot be evaluated"),
        ("r/0", "not finite"),
        ("1j * r", "uses '1j'"),
        ("r, r", "uses 'r, r'"),
        ("9**9**9 * r", "not finite"),
        ("**".join(["((pi >= pi) + (pi >= pi))"] * 7) + " / 0", "not finite|cannot be evaluated"),
        ("**".join(["((exp == exp) + (exp == exp))"] * 7), "uses 'exp'"),
        ("1 << 10**12", "uses 'LShift'"),
        ("[0] * 10**10", r"uses '\[0\]'"),
        ("maximum(r, 1, r)", "3 arguments, and it takes 2"),
        ("exp(-r, r)", "2 arguments, and it takes 1"),
        ("exp(-r, out=r)", "uses 'out=r'"),
        ("-" * 900 + "r", "cannot be evaluated|not valid"),
        ("r + " * 300 + "r", "longer than"),
    ],
)
@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_bad_formula_is_refused(formula, hint):
    with pytest.raises(ValueError, match=f"formula .*{hint}"):
        FormulaKernel(formula)


@pytest.mark.parametrize(("formula", "at_two"), [("1 / (r - 1)", 1), ("log(r - 1)", 0), ("3", 3)])
def test_a_formula_may_be_singular_somewhere(formula, at_two):
    assert FormulaKernel(formula)(2.0) == at_two
