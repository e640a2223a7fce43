"""Jobs, margins and C from Python. The margins are held to python-control's."""

import control
import numpy as np
import pytest

import lqrlab


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(12))
def test_the_margins_are_those_of_python_control(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, 3)) - np.eye(3), rng.normal(size=(3, 1)), rng.normal(size=(1, 3))
    found = lqrlab.analyse(
        plant={"Linear": {"a": a, "b": b}},
        outputs=c,
        dt=0.05,
        cost={"q": 10, "r": 0.1},
        noise={"process": 1, "measurement": 0.1},
    )
    own, margins = found.controller, found.margins[0]
    plant = control.ss(a, b, c, 0).sample(0.05)
    loop = -control.ss(own.a, own.b, own.c, own.d, 0.05) * plant
    poles = control.feedback(loop, 1).poles()
    assert np.allclose(np.sort(abs(poles)), np.sort(abs(found.poles)), atol=1e-6)

    response = control.frd(loop, np.geomspace(1e-3, np.pi / 0.05 * (1 - 1e-9), 6000))
    _, phases, _, _, _, _ = control.stability_margins(response, returnall=True)
    assert (margins.phase or np.inf) == pytest.approx(min(abs(phases), default=np.inf), rel=1e-3)
    sensitivity = 1 / (1 + response.frdata[0, 0])
    assert found.sensitivity_peak == pytest.approx(abs(sensitivity).max(), rel=1e-3)
    assert margins.disk == pytest.approx(1 / abs(sensitivity - 0.5).max(), rel=1e-3)
    for factor in filter(None, margins.gain):
        assert abs(control.feedback(factor * loop, 1).poles()).max() == pytest.approx(1, abs=1e-6)


def test_a_reference_and_a_disturbance_are_given_as_they_come():
    controller = lqrlab.Controller(
        plant={"Discrete": {"a": 0, "b": [[1, 1]]}},
        learn=[],
        reference=["5 * t"],
        disturbances=["2"],
        cost={"q": 1, "r": 1e-12},
    )
    assert controller.step([0]) == pytest.approx([3])
    controller.set_disturbances([1])
    controller.set_reference([[5], [-4]])
    assert controller.step([5]) == pytest.approx([-5])


def test_a_bound_and_a_pde_are_written_as_python_values():
    bounded = lqrlab.run(lqrlab.example("pitch"), target=[None, 0, None, 5]).runs[0]
    assert bounded.violation < 1e-3 and bounded.final_state[3] == pytest.approx(5, abs=0.1)
    heat = {"rate": "k * y_xx", "points": 9, "inputs": ["x"], "initial": "sin(pi * x)"}
    run = lqrlab.run(
        plant={"Pde": heat | {"parameters": {"k": 1}}},
        guess={"k": 0.5},
        cost={"q": 1, "r": 1},
        horizon=0.2,
        dt=0.01,
    ).runs[0]
    assert run.parameters["k"] == pytest.approx(1, rel=1e-2)


def test_export_writes_c_or_says_why_not(tmp_path):
    lqrlab.export(
        plant={"Discrete": {"a": 1, "b": 1}}, cost={"q": 1, "r": 1}, out=tmp_path, float=True
    )
    assert "0.618034f" in (tmp_path / "controller.c").read_text()
    with pytest.raises(lqrlab.InputError, match="quadratic program"):
        lqrlab.export(lqrlab.example("pitch"), out=tmp_path / "other")
