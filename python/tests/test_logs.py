"""Which series is the time, and how it is read. Each log is of x' = -2x + 3u."""

import warnings
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import lqrlab

ROWS = 40
T = 0.1 * np.arange(ROWS)
U = np.where(np.arange(ROWS) // 7 % 2 == 0, 1.0, -1.0)
DATES = pandas.date_range("2025-01-15", periods=ROWS, freq="100ms")
ROLES = {"states": "x", "inputs": "u"}


def response(inputs):
    states = np.zeros(len(inputs))
    for row, u in enumerate(inputs[:-1]):
        states[row + 1] = 1.5 * u + (states[row] - 1.5 * u) * np.exp(-0.2)
    return states


X = response(U)
FRAME = pandas.DataFrame({"x": X, "u": U})


def assert_quiet_rate(rate, *log, **roles):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = lqrlab.identify(*log, **roles)
    assert_allclose([fit.a[0, 0], fit.b[0, 0]], [rate, -1.5 * rate], rtol=1e-6)
    return fit


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.assign(**{"Time (s)": T}).rename_axis("row"),
        FRAME.assign(t=T).set_index(3 * T),
        FRAME.assign(T=20 + T / 2).set_index(DATES),
        FRAME.assign(T=20 + T / 2).set_index(T),
        FRAME.assign(T=20 + T / 2, when=DATES.tz_localize("Asia/Tokyo")),
        FRAME.assign(T=20 + T / 2, when=DATES.strftime("%Y-%m-%d %H:%M:%S.%f")),
        FRAME.assign(time_ms=DATES - DATES[0]),
        FRAME.assign(when=DATES).rename_axis("row"),
        FRAME.assign(t=T).set_index(pandas.Index([f"r{row}" for row in range(ROWS)], name="label")),
        FRAME.set_index(DATES.to_period("100ms")),
    ],
)
def test_the_time_of_a_frame_is_found_as_that_of_a_file(frame):
    assert_quiet_rate(-2, frame, **ROLES)


def test_a_state_called_t_leaves_the_index_to_be_the_time():
    frame = FRAME.rename(columns={"x": "T"}).set_index(DATES)
    assert_quiet_rate(-2, frame, states="T", inputs="u")


def test_an_index_that_counts_the_rows_is_no_clock_in_silence():
    with pytest.warns(lqrlab.LqrlabWarning, match="per sample"):
        lqrlab.identify(FRAME.rename_axis("row"), **ROLES)


def test_durations_keep_their_unit_whatever_their_name():
    frame = FRAME.assign(time_ms=DATES - DATES[0])
    assert assert_quiet_rate(-2, frame, **ROLES).time_unit == "s"
    with pytest.raises(lqrlab.InputError, match="time_unit"):
        lqrlab.identify(frame, time_unit="ms", **ROLES)


@pytest.mark.parametrize("names", [("2", "1"), ("x", "x"), ("time", "t")])
def test_the_names_of_arrays_do_not_move_them(names):
    states, inputs = FRAME.x.rename(names[0]), FRAME.u.rename(names[1])
    for clock in ({"dt": 0.1}, {"time": T}):
        fit = assert_quiet_rate(-2, states=states, inputs=inputs, **clock)
        assert (*fit.states, *fit.inputs) == names


@pytest.mark.parametrize(
    "time",
    [
        list(DATES.to_pydatetime()),
        list(DATES),
        list(DATES.to_numpy()),
        list(DATES.time),
        [timedelta(seconds=t) for t in T],
        pandas.Series(list(DATES.tz_localize("UTC")), dtype=object),
    ],
)
def test_times_are_read_in_each_of_pythons_forms(time):
    assert_quiet_rate(-2, time=time, states=X, inputs=U)


def test_dates_keep_their_precision_and_their_zone():
    fast = pandas.date_range("2025-01-15", periods=ROWS, freq="100ns")
    assert_quiet_rate(-2e6, time=list(fast), states=X, inputs=U)
    before_summer = pandas.Timestamp("2025-03-29 12:00Z").timestamp()
    zone = ZoneInfo("Europe/Berlin")
    hourly = [datetime.fromtimestamp(before_summer + 3600 * row, zone) for row in range(ROWS)]
    assert_quiet_rate(-0.2 / 3600, time=hourly, states=X, inputs=U)


@pytest.mark.parametrize("time", [DATES.where(T > 0), [None, *DATES[1:].to_pydatetime()]])
def test_a_missing_first_date_costs_only_its_row(time):
    with pytest.warns(lqrlab.LqrlabWarning, match="empty cell: 1"):
        fit = lqrlab.identify(time=time, states=X, inputs=U)
    assert fit.rows == ROWS - 1
    assert_allclose(fit.a, -2, rtol=1e-6)


def test_a_delay_is_not_dropped_from_a_system_in_silence():
    inputs = np.repeat(np.random.default_rng(0).normal(size=60), 5)
    late = response(np.r_[np.zeros(3), inputs[:-3]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = lqrlab.identify(states=late, inputs=inputs, dt=0.1)
    with pytest.warns(lqrlab.LqrlabWarning, match="delay of 0.3"):
        assert_allclose(fit.to_statespace().A, -2, rtol=1e-4)
