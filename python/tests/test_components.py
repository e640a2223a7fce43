"""Components that are written in Python."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lqrlab

EXAMPLES = Path(__file__).parent.parent / "examples"
TEST1, TEST2 = lqrlab.example("test1"), lqrlab.example("test2")
GUESSED = """(plant: Equations(states: {"x": "-x^3 / k + u"}, inputs: ["u"], parameters: {"k": 1}),
    guess: {"k": 2}, x0: 1, horizon: 1, dt: 0.05, cost: (q: 1, r: 1), planner: SampledRiccati)"""
Nlms = runpy.run_path(str(EXAMPLES / "own_estimator.py"))["Nlms"]


@lqrlab.component
class Spring(lqrlab.Plant):
    states, inputs = ["position", "velocity"], 1

    def __init__(self, stiffness=1.0):
        self.stiffness = stiffness

    def rate(self, state, control):
        return [state[1], control[0] - self.stiffness * state[0]]


@lqrlab.component
class Hop(lqrlab.Plant):
    states, inputs, discrete = 1, 1, True

    def rate(self, state, control):
        return 1.5 * state + control + 1


@lqrlab.component
class Trapezoid(lqrlab.DerivativeScheme):
    def push(self, start, end, control, duration):
        return (start + end) / 2, control, (end - start) / duration


@lqrlab.component
class Stationary(lqrlab.Planner):
    def plan(self, model, task, steady_input, time_to_go):
        self.gain = lqrlab.lqr(model.a, model.b, task.q, task.r)[0]
        self.target, self.steady_input = task.target, steady_input

    def control(self, state, time):
        return self.steady_input - self.gain @ (state - self.target)


@lqrlab.component
class Holding(lqrlab.Observer):
    def start(self, task):
        self.last = task.target

    def observe(self, measurement, control, model):
        self.last = self.last if measurement is None else measurement
        return self.last


@lqrlab.component
class Faulty(lqrlab.Estimator):
    def __init__(self, fault="raises"):
        self.fault = fault

    def update(self, regressors, responses, theta):
        if self.fault == "raises":
            raise ZeroDivisionError("on purpose")
        return {"shape": theta[0], "nan": theta * np.nan, "none": None}.get(self.fault, theta)

    def uncertainty(self):
        return {"doubt": [1.0], "sign": [-np.eye(4)] * 4}.get(self.fault)


@pytest.mark.parametrize(
    "candidate", [Nlms, Nlms(0.5), Spring, Hop, Trapezoid, Stationary, Holding]
)
def test_they_pass_the_conformance_checks(candidate):
    lqrlab.check(candidate)


def test_a_scheme_of_a_lower_order_than_it_claims_does_not():
    @lqrlab.component
    class Euler(Trapezoid):
        def push(self, start, end, control, duration):
            return start, control, (end - start) / duration

    with pytest.raises(lqrlab.ComponentError, match="order"):
        lqrlab.check(Euler)


@pytest.mark.parametrize(
    ("scenario", "field", "ours", "theirs"),
    [
        (TEST2, "estimator", "Gradient(rate: 0.5)", "Nlms(rate: 0.5)"),
        (GUESSED, "estimator", "Gradient", Nlms),
        (TEST2, "scheme", "Integral(window: 1)", Trapezoid),
        (TEST2, "planner", "AlgebraicRiccati", Stationary()),
        (TEST2, "observer", "Direct", {"Holding": {}}),
        (TEST1, "plant", "Linear(a: [[0, 1], [-2, 0]], b: [0, 1])", Spring(stiffness=np.int64(2))),
        (
            "(x0: 1, horizon: 20, cost: (q: 1, r: 1), learn: [])",
            "plant",
            "Discrete(a: 1.5, b: 1, offset: 1)",
            Hop,
        ),
    ],
)
def test_a_twin_pays_the_same(scenario, field, ours, theirs):
    own, twin = lqrlab.run(scenario, sweep={field: [ours, theirs]}).cost
    assert twin == pytest.approx(own, rel=1e-9)


def test_its_fields_can_be_swept_and_are_checked():
    results = lqrlab.run(TEST2, estimator="Nlms", sweep={"estimator.rate": [0.5, 1]})
    assert results.cost[0] != results.cost[1] and "<svg" in results.report()
    with pytest.raises(lqrlab.InputError, match="no field `rat`"):
        lqrlab.run(TEST2, estimator="Nlms(rat: 1)")
    with pytest.raises(lqrlab.InputError, match="role is `estimator`"):
        lqrlab.run(TEST2, planner="Nlms")
    with pytest.raises(lqrlab.InputError, match="has already"):
        lqrlab.component(type("Bayesian", (Nlms,), {}))


def test_an_exception_fails_its_own_run_and_keeps_its_traceback():
    with pytest.warns(lqrlab.LqrlabWarning, match="on purpose"):
        failed, sound = lqrlab.run(TEST2, sweep={"estimator": [Faulty, "Bayesian"]}).runs
    assert (failed.status, sound.status) == ("failed", "ok")
    assert "estimator `Faulty`" in failed.message and __file__ in failed.message
    controller = lqrlab.Controller(TEST1, estimator=Faulty)
    with pytest.raises(lqrlab.ComponentError) as caught:
        for _ in range(5):
            controller.step([1, 0])
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("fault", "part"),
    [
        ("shape", "shape"),
        ("nan", "NaN"),
        ("none", "NoneType"),
        ("doubt", "covariance"),
        ("sign", "negative"),
    ],
)
def test_a_wrong_answer_is_named(fault, part):
    with pytest.warns(lqrlab.LqrlabWarning):
        assert part in lqrlab.run(TEST2, estimator=Faulty(fault)).runs[0].message


def example_output(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_the_examples_run():
    assert "Nlms(rate: 0.5)" in example_output("own_estimator.py")
    mean_return = float(example_output("gymnasium_pendulum.py").split()[2].rstrip(","))
    assert mean_return > -200


@lqrlab.component
class Doubled(lqrlab.Planner):
    fails_at, scale = None, 2

    def __init__(self, gain, shape=lambda control: control):
        self.gain, self.shape = self.scale * gain, shape

    def plan(self, model, task, steady_input, time_to_go):
        pass

    def control(self, state, time):
        if time == self.fails_at:
            raise ValueError("once")
        return self.shape(-self.gain @ state)


def test_any_value_reaches_a_run_as_it_was_given(monkeypatch):
    run = lqrlab.run(TEST1, x0=[1, 0], planner=Doubled(np.array([3, 1]), shape=np.tanh)).runs[0]
    assert run.trajectory().inputs[0, 0] == np.tanh(-6)
    monkeypatch.setattr(Doubled, "scale", 1)
    with pytest.warns(lqrlab.LqrlabWarning, match="did not repeat"):
        run.trajectory()


def test_a_controller_outlives_an_exception(monkeypatch, tmp_path):
    monkeypatch.setattr(Doubled, "fails_at", 0)
    controller = lqrlab.Controller(TEST1, planner=Doubled(np.array([3, 1])))
    with pytest.raises(lqrlab.ComponentError, match="once"):
        controller.step([1, 0])
    assert controller.step([1, 0]) == -6
    controller.save(tmp_path / "model.json")
