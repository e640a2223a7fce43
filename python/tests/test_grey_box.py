"""Fitting a scenario's equations to a log."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import lqrlab

PLANT = 'Equations(states: {"x": "v", "v": "-k * x"}, inputs: [], parameters: {"k": 9})'
TIME = 0.1 * np.arange(120)


def test_a_plant_is_a_file_or_a_scenario_or_a_setting(tmp_path: Path) -> None:
    file = tmp_path / "spring.ron"
    file.write_text(f'Scenario(plant: {PLANT}, outputs: ["x"])')
    log = {"time": TIME, "outputs": np.cos(2 * TIME)}
    for fit in [
        lqrlab.identify(**log, plant=file),
        lqrlab.identify(**log, plant=str(file)),
        lqrlab.identify(**log, plant={"plant": PLANT, "outputs": ["x"]}),
        lqrlab.identify(**log, plant=PLANT, set={"outputs": ["x"]}),
    ]:
        assert_allclose(fit.parameters["k"], 4, rtol=1e-5)
        assert fit.inputs_between == "held"


def test_another_log_validates() -> None:
    own, other = np.cos(2 * TIME), 3 * np.sin(2 * TIME)
    plant = {"plant": PLANT, "outputs": ["x"]}
    for fit in [
        lqrlab.identify(outputs=own, dt=0.1, plant=plant, validate={"outputs": other}),
        lqrlab.identify(
            {"t": TIME, "y": own}, outputs="y", plant=plant, validate={"t": TIME, "y": other}
        ),
    ]:
        assert fit.rms[0] < 1e-4
        assert fit.validation_rms[0] < 1e-4
