"""Scenarios, the controller and fits."""

import copy
import pickle
import re
from pathlib import Path

import control
import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from scipy.signal import cont2discrete

import lqrlab

A, B = np.array([[0.0, 1.0], [-2.0, -0.5]]), np.array([[0.0], [1.0]])
TASK = {"dt": 0.1, "cost": {"q": np.eye(2), "r": 0.1}}
RUN = {"plant": {"Linear": {"a": A, "b": B}}, "x0": [1, 0], "horizon": 5, **TASK}
STEP_A, STEP_B, *_ = cont2discrete((A, B, np.eye(2), np.zeros((2, 1))), 0.1)


def test_a_path_text_and_a_dict_give_the_same(tmp_path):
    text = """(plant: Linear(a: [[0, 1], [-2, -0.5]], b: [0, 1]), x0: [1, 0], horizon: 5, dt: 0.1,
        cost: (q: 1, r: 0.1))"""
    path = tmp_path / "one (copy).ron"
    path.write_text(text)
    with_system = RUN | {"plant": control.ss(A, B, np.eye(2), 0)}
    costs = {
        lqrlab.run(source).runs[0].cost for source in (text, path, str(path), RUN, with_system)
    }
    assert costs == {lqrlab.run(**RUN).runs[0].cost}
    assert round(lqrlab.run(lqrlab.example("test2")).runs[0].cost, 3) == 1.111


def test_results_have_arrays_paths_a_frame_and_a_report(tmp_path):
    compare = {"own": {}, "least squares": {"estimator": "LeastSquares"}}
    seen = []
    results = lqrlab.run(
        RUN,
        sweep={"dt": np.array([0.1, 0.05])},
        compare=compare,
        noise={"process": 0.01},
        trials=3,
        progress=lambda *counts: seen.append(counts),
    )
    frame, path = results.to_frame(), results.runs[7].trajectory()
    assert seen[-1] == (12, 12) and np.array_equal(frame["cost"], results.cost)
    assert list(frame.loc[7, ["label", "dt", "trial"]]) == ["own", 0.05, 1]
    assert path.states.shape == (101, 2) and path.cost[-1] == results.cost[7]
    assert results.runs[7].trajectory(baseline=True).cost[-1] == results.runs[7].known_model_cost
    assert "least squares" in repr(results) and "&lt;svg" in results._repr_html_()
    results.save(tmp_path / "out")
    assert (tmp_path / "out/report.html").exists()


def test_equations_can_be_a_dict():
    equations = {"states": {"x": "k * x^3 + u"}, "inputs": ["u"], "parameters": {"k": 1}}
    common = {"x0": 1, "horizon": 2, "dt": 0.02, "cost": {"q": 1, "r": 1}}
    forms = {"guess": {"guess": {"k": 2}}, "terms": {"terms": ["x^3"]}}
    guessed, listed = lqrlab.run(plant={"Equations": equations}, compare=forms, **common).runs
    assert_allclose([guessed.parameters["k"], listed.coefficients[0, 0]], 1, rtol=0.05)


def test_errors_and_warnings_are_the_command_lines():
    with pytest.raises(lqrlab.InputError, match="did you mean `horizon`"):
        lqrlab.run(RUN, horizn=3)
    with pytest.raises(lqrlab.InputError, match="cannot read"):
        lqrlab.run("nowhere.ron")
    with pytest.warns(lqrlab.LqrlabWarning, match="no input can hold"):
        lqrlab.run(RUN, set={"target": [0, 1]})


def test_the_controller_is_the_one_that_is_simulated(tmp_path):
    path = lqrlab.run(RUN).runs[0].trajectory()
    rig = {"External": {"states": 2, "inputs": 1, "b": B}}
    controller = lqrlab.Controller(plant=rig, horizon=5, **TASK)
    controls = [controller.step(state) for state in path.states[:-1]]
    assert_allclose(controls, path.inputs[:-1], atol=1e-12)
    assert np.array_equal(controller.skip(), controls[-1])
    with pytest.raises(lqrlab.InputError, match="NaN"):
        controller.step([np.nan, 0])
    estimate = controller.estimate
    assert_allclose(estimate.a, A, atol=1e-3)
    assert_allclose(np.sqrt(np.diag(controller.uncertainty[1])), estimate.a_std[1])
    controller.save(tmp_path / "model.json")
    for start in (tmp_path / "model.json", estimate):
        assert_allclose(
            lqrlab.Controller(plant=rig, start_from=start, **TASK).estimate.a, estimate.a
        )


def made_log():
    inputs, states = np.random.default_rng(0).normal(size=400), [np.zeros(2)]
    for value in inputs[:-1]:
        states.append(STEP_A @ states[-1] + STEP_B[:, 0] * value)
    return np.arange(400) * 0.1, np.array(states), inputs


def test_arrays_a_frame_and_a_file_give_the_true_model(tmp_path):
    time, states, inputs = made_log()
    frame = pandas.DataFrame({"t": time, "x": states[:, 0], "v": states[:, 1], "u": inputs})
    frame.to_csv(tmp_path / "log.csv", index=False)
    stamps = pandas.date_range("2020-01-01", periods=400, freq="100ms", tz="UTC")
    dated = frame.drop(columns="t").set_index(stamps).assign(note="text")
    fits = [
        lqrlab.identify(time=time, states=states, inputs=inputs),
        lqrlab.identify(dt=0.1, states=states.T, inputs=inputs[None]),
        *(
            lqrlab.identify(log, states=["x", "v"], inputs="u")
            for log in (frame, dated, tmp_path / "log.csv")
        ),
    ]
    for fit in fits:
        assert_allclose(np.hstack([fit.a, fit.b]), np.hstack([A, B]), atol=1e-6)
    assert "d/dt v" in repr(fits[2]) and "<svg" in fits[2].report()
    with pytest.raises(lqrlab.InputError, match="399 rows"):
        lqrlab.identify(time=time, states=states, inputs=inputs[1:])


def test_a_fit_from_outputs_becomes_a_system_and_a_start():
    time, states, inputs = made_log()
    fit = lqrlab.identify(time=time, outputs=states[:, 0], inputs=inputs, order=2, validate=0.3)
    system = fit.to_statespace()
    assert_allclose([system.dt, control.dcgain(system)], [0.1, 0.5], rtol=1e-5)
    rig, cost = "External(outputs: 1, inputs: 1)", {"q": 1, "r": 0.1}
    controller = lqrlab.Controller(plant=rig, dt=0.1, cost=cost, start_from=fit, target=1, learn=[])
    assert_allclose(controller.step(1), 2, rtol=1e-2)


def test_the_manuals_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert_allclose(names["fit"].a, names["a"], atol=0.5)
    assert_allclose(names["controller"].estimate.a, names["a"], atol=0.5)


def test_labels_that_are_numbers_are_labels_and_dates_keep_their_unit():
    time, states, inputs = made_log()
    frame = pandas.DataFrame(np.column_stack([time, states, inputs]))
    assert_allclose(lqrlab.identify(frame, dt=0.1, states=[1, 2], inputs=3).a, A, atol=1e-6)
    dated = pandas.to_timedelta(time, unit="s")
    with pytest.raises(lqrlab.InputError, match="time_unit"):
        lqrlab.identify(time=dated, states=states, inputs=inputs, time_unit="ms")


def test_what_a_system_has_beyond_a_and_b_is_not_dropped_in_silence():
    with pytest.warns(lqrlab.LqrlabWarning, match="outputs"):
        lqrlab.run(RUN, plant=control.ss(A, B, [[1, 0]], 0))
    with pytest.raises(lqrlab.InputError, match="D is not zero"):
        lqrlab.run(RUN, plant=control.ss(A, B, [[1, 0]], 5), outputs=[[1, 0]])


def test_a_pickled_result_keeps_its_numbers():
    results = lqrlab.run(RUN, cost={"q": "[1 0; 0 1]", "r": 0.1}, estimator={"Bayesian": None})
    copied = pickle.loads(pickle.dumps(results))
    assert repr(copied) == repr(results) and np.array_equal(copied.runs[0].a, results.runs[0].a)
    with pytest.raises(lqrlab.LqrlabError, match="original"):
        copied.runs[0].trajectory()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_a_controller_says_how_else_to_keep_it(duplicate):
    with pytest.raises(TypeError, match="`save`.*`start_from`") as caught:
        duplicate(lqrlab.Controller(RUN))
    assert isinstance(caught.value, lqrlab.LqrlabError)


def test_a_saved_model_goes_by_its_names_and_its_unit_of_time() -> None:
    def controller(outputs: list[str], **fields: object) -> lqrlab.Controller:
        return lqrlab.Controller(
            {"time_unit": "min", **fields},
            plant="External(outputs: 2, inputs: 1)",
            names={"outputs": outputs},
            dt=1,
            cost={"q": 1, "r": 1},
        )

    first = controller(["Level (m)", "flow"])
    for outputs in np.random.default_rng(0).normal(size=(30, 2)):
        first.step(outputs)
    saved = first.estimate
    swapped = controller(["flow", "level"], start_from=saved).estimate
    assert_allclose(swapped.b[:2], saved.b[[1, 0]], atol=1e-12)
    with pytest.warns(UserWarning, match="`flow` for `heat`"):
        controller(["level", "heat"], start_from=saved)
    with pytest.raises(lqrlab.InputError, match="rates per min"):
        controller(["level", "flow"], start_from=saved, time_unit=None)
