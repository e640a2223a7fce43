"""The solvers against python-control's, and against closed forms."""

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose

import lqrlab


def problem(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 7), rng.integers(1, 4)
    root = rng.normal(size=(n + m, n + m + 2))
    weight = root @ root.T
    a, b = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, m))
    return a, b, weight[:n, :n], weight[n:, n:], weight[:n, n:]


def assert_same(ours, theirs):
    for own, other in zip(ours, theirs, strict=True):
        if np.iscomplexobj(own):
            # python-control gives the poles in single precision.
            assert_allclose(np.poly(own), np.poly(other), rtol=1e-4, atol=1e-5)
        else:
            assert_allclose(own, other, rtol=1e-7, atol=1e-9 * np.abs(other).max())


@pytest.mark.parametrize("seed", range(20))
def test_they_agree_with_python_control(seed):
    a, b, q, r, n = problem(seed)
    e = np.eye(len(a)) + 0.1 * a.T
    calls = {
        "lqr dlqr": [(a, b, q, r), (a, b, q, r, n)],
        "care dare": [(a, b, q, r), (a, b, q, r, n, e)],
        "lqe dlqe": [(a, np.eye(len(a)), b.T, q, r), (a, 2 * np.eye(len(a))[::-1], b.T, q, r)],
    }
    for names, variants in calls.items():
        for name in names.split():
            for arguments in variants:
                assert_same(getattr(lqrlab, name)(*arguments), getattr(control, name)(*arguments))


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_system_stands_for_its_matrices(dt):
    a, b, q, r, _ = problem(0)
    system, integral = control.ss(a, b, b.T, 0, dt), {"integral_action": b.T[:1]}
    assert_same(lqrlab.lqr(system, q, r), control.lqr(system, q, r))
    noise = np.eye(len(r))
    assert_same(lqrlab.lqe(system, noise, r), control.lqe(system, noise, r))
    wider = np.eye(len(a) + 1)
    assert_same(lqrlab.lqr(system, wider, r, **integral), control.lqr(system, wider, r, **integral))


def test_finite_horizons_match_closed_forms():
    gains, solutions = lqrlab.finite_lqr(0, 1, 1, 1, horizon=2, steps=4)
    assert_allclose(solutions[:, 0, 0], np.tanh([2, 1.5, 1, 0.5]), rtol=1e-12)
    assert_allclose(gains, solutions, rtol=1e-12)
    # Ratios of Fibonacci's numbers.
    _, solutions = lqrlab.finite_dlqr(1, 1, 1, 1, steps=3, Qf=1)
    assert_allclose(solutions[:, 0, 0], [21 / 13, 8 / 5, 3 / 2], rtol=1e-12)
    # One held step costs ∫(x + tu)² + u², which is least at u = −3x/8.
    assert_allclose(lqrlab.finite_lqr(0, 1, 1, 1, horizon=1, sampled=True)[0], 3 / 8, rtol=1e-12)


def test_any_array_like_gives_the_same():
    a = np.array([[0.0, 1.0], [2.0, 3.0]])
    unaligned = np.frombuffer(b"\0" + a.tobytes(), float, offset=1).reshape(2, 2)
    expected = lqrlab.lqr(a, [[1.0], [1.0]], np.eye(2), [[1.0]])[0]
    layouts = [np.asfortranarray(a), a[::-1, ::-1].copy()[::-1, ::-1], unaligned, np.ma.array(a)]
    for form in [*layouts, a.tolist(), a.astype(int), a.astype(">f8"), a.astype(np.float32)]:
        found = lqrlab.lqr(form, np.broadcast_to(1, (2, 1)), np.eye(2, dtype=bool), 1)[0]
        assert np.array_equal(found, expected)


@pytest.mark.parametrize(
    "a", [1j, "1", None, [[1, 2], [3]], np.zeros((1, 1, 1)), np.nan, np.eye(2), np.zeros((0, 0))]
)
def test_bad_input_is_a_typed_error(a):
    with pytest.raises(lqrlab.InputError, match="`[abq]`"):
        lqrlab.lqr(a, 1, 1, 1)


def test_no_solution_and_doubts_are_said():
    with pytest.raises(lqrlab.NoSolutionError, match="no input reaches"):
        lqrlab.lqr(1, 0, 1, 1)
    with pytest.warns(lqrlab.LqrlabWarning, match="indefinite") as caught:
        lqrlab.lqr(-2, 1, -1, 1)
    assert caught[0].filename == __file__


def test_a_system_of_scipys_is_solved_in_its_own_kind_of_time():
    continuous = scipy.signal.StateSpace(-2, 3, 1, 0)
    for solve in (lqrlab.dlqr, lqrlab.dlqe, lambda *given: lqrlab.finite_dlqr(*given, steps=3)):
        with pytest.raises(lqrlab.InputError, match="continuous time"):
            solve(continuous, 1, 1)
    assert_same(lqrlab.lqr(continuous, 1, 1), control.lqr(-2, 3, 1, 1))
    # To python-control, a `dt` of None leaves the time open.
    for system in (scipy.signal.dlti(-2, 3, 1, 0), control.ss(-2, 3, 1, 0, None)):
        assert_same(lqrlab.dlqr(system, 1, 1), control.dlqr(-2, 3, 1, 1))


def test_an_indefinite_r_can_have_a_minimum():
    with pytest.warns(lqrlab.LqrlabWarning, match="R is indefinite") as caught:
        solution, _, _ = lqrlab.dare(0.5, 1, 1, -0.1)
    # The equation is X² − 1.075 X + 0.1 = 0.
    assert_allclose(solution, np.roots([1, -1.075, 0.1]).max(), rtol=1e-12)
    assert len(caught) == 1


# X² − 1.375 X + 0.5 = 0 has no real root. X = −1 leaves a pole at 1, and X = 1 makes R + X zero.
@pytest.mark.parametrize("a, r", [(0.5, -0.5), (2, -1), (0, -1)])
def test_an_indefinite_r_can_leave_no_stabilising_solution(a, r):
    with pytest.raises(lqrlab.NoSolutionError), pytest.warns(lqrlab.LqrlabWarning):
        lqrlab.dare(a, 1, 1, r)


@pytest.mark.parametrize("seed", range(20))
def test_the_game_of_h_infinity_control_agrees_with_scipy(seed):
    a, b, q, r, _ = problem(seed)
    disturbance = np.ones((len(a), 1))
    level = 100 * (disturbance.T @ scipy.linalg.solve_discrete_are(a, b, q, r) @ disturbance)
    game = (a, np.hstack([b, disturbance]), q, scipy.linalg.block_diag(r, -level))
    with pytest.warns(lqrlab.LqrlabWarning) as caught:
        solution, _, _ = lqrlab.dare(*game)
    assert_same([solution], [scipy.linalg.solve_discrete_are(*game)])
    assert "does not minimise" in str(caught[-1].message)


def test_a_number_for_a_weight_is_a_multiple_of_the_identity():
    a, b, unit = np.array([[0.5, 1], [0, -0.3]]), np.array([[1, 0], [1, 2]]), np.eye(2)
    for name in ("lqr", "dlqr", "care", "dare"):
        expected = getattr(control, name)(a, b, 2 * unit, 3 * unit)
        assert_same(getattr(lqrlab, name)(a, b, 2, np.float32(3)), expected)
    for name in ("lqe", "dlqe"):
        expected = getattr(control, name)(a, b, b, 2 * unit, 3 * unit)
        assert_same(getattr(lqrlab, name)(a, b, b, 2, 3), expected)
    for solve, span in [(lqrlab.finite_lqr, {"horizon": 1}), (lqrlab.finite_dlqr, {"steps": 2})]:
        expected = solve(a, b, 2 * unit, 3 * unit, Qf=4 * unit, **span)
        assert_same(solve(a, b, 2, 3, Qf=4, **span), expected)


@pytest.mark.parametrize("solver, names", [(lqrlab.lqr, "a b q r n"), (lqrlab.dlqe, "a G c QN RN")])
def test_the_argument_of_the_wrong_size_is_the_one_that_is_named(solver, names):
    for wrong in names.split():
        misfit = np.ones((2, 1)) if wrong == "a" else np.eye(1)
        with pytest.raises(lqrlab.InputError, match=f"^`{wrong}`"):
            solver(*(misfit if name == wrong else np.eye(2) for name in names.split()))
