"""A study's statistics, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import bootstrap

import lqrlab

HORIZONS, TRIALS = [50, 200, 800], 41
STUDY = {
    "plant": {"Random": {"states": 2, "inputs": 1, "growth": [-1, -0.5]}},
    "x0": "Gaussian(1)",
    "horizon": 1,
    "dt": 0.2,
    "cost": {"q": 1, "r": 1},
    "noise": {"process": 0.5},
    "planner": "SampledRiccati",
    "driver": "exact hold",
    "compare": {"exact hold": {"estimator": "ExactHold"}, "other": {"estimator": "LeastSquares"}},
    "trials": TRIALS,
}


@pytest.fixture(scope="module")
def results():
    return lqrlab.run(STUDY, sweep={"horizon": HORIZONS})


def test_each_run_has_what_was_drawn_and_its_errors(results):
    for run in results.runs[:: TRIALS // 2]:
        assert -1 <= np.linalg.eigvals(run.true_a).real.max() <= -0.5
        assert run.x0.shape == (2,) and run.b_error == 0
        error = run.a - run.true_a
        assert_allclose(run.relative_error, np.linalg.norm(error) / np.linalg.norm(run.true_a))
        assert run.coverage == np.mean(abs(error) <= 1.96 * run.a_std)
        assert (run.cost is None) == (run.label == "other")
    assert results.to_frame()["coverage"].tolist() == results.coverage.tolist()


def test_the_slope_and_its_interval_are_numpys_and_scipys(results):
    errors = results.relative_error.reshape(len(HORIZONS), 2, TRIALS)[:, 0]

    def slope(*samples):
        return np.polyfit(np.log(HORIZONS), np.log(np.median(samples, axis=1)), 1)[0]

    found = results.slopes[0]["relative_error"]
    assert_allclose(found["slope"], slope(*errors))
    options = {"paired": True, "vectorized": False, "method": "percentile"}
    low, high = bootstrap(
        errors, slope, rng=np.random.default_rng(0), **options
    ).confidence_interval
    assert_allclose([found["low"], found["high"]], [low, high], atol=0.1 * (high - low))


def test_the_stricter_checks_reach_components_in_python():
    @lqrlab.component
    class Shrunk(lqrlab.Estimator):
        def update(self, regressors, responses, theta):
            return (
                theta
                + 0.5 * np.linalg.lstsq(regressors, 0.7 * responses - regressors @ theta.T)[0].T
            )

    @lqrlab.component
    class Ball(lqrlab.Plant):
        states, inputs = 2, 1

        def rate(self, state, control):
            return [state[1], 9.81 - 0.1 * control[0] / state[0] if state[0] else np.nan]

    with pytest.raises(lqrlab.ComponentError, match="no uncertainty"):
        lqrlab.check(Shrunk, honesty=True)
    with pytest.raises(lqrlab.ComponentError, match="x1 = 0, x2 = 0"):
        lqrlab.check(Ball)
    lqrlab.check(Ball, at=[0.01, 0])
    with pytest.raises(lqrlab.InputError, match="for an estimator"):
        lqrlab.check(Ball, convergence=True)
