"""Long work shows its progress, stops at Ctrl-C, and lets other threads run."""

import _thread
import io
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import lqrlab

TASK = {"dt": 0.01, "cost": {"q": 1, "r": 1}}
RUN = {"plant": "Linear(a: -2, b: 3)", "x0": 1, "noise": {"process": 0.1}, **TASK}


@pytest.fixture(autouse=True)
def ctrl_c_is_heeded():
    """Tests that a script runs in the background begin with it ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


class Terminal(io.StringIO):
    """Its user presses Ctrl-C on seeing any progress."""

    def isatty(self):
        return True

    def write(self, text):
        is_first = not self.getvalue()
        super().write(text)
        if is_first:
            _thread.interrupt_main()


def endless_fit():
    rng = np.random.default_rng(0)
    log = {"outputs": rng.normal(size=(10_000, 8)), "inputs": rng.normal(size=(10_000, 8))}
    lqrlab.identify(**log, dt=1, sweep={"order": [40] * 1000})


@pytest.mark.parametrize(
    "work, shown",
    [
        (lambda: lqrlab.run(RUN, horizon=1e6), "running"),
        (lambda: lqrlab.run(RUN, horizon=1e6, trials=1000), "0/1000 runs"),
        (endless_fit, "fitting"),
    ],
)
def test_work_of_hours_shows_progress_and_stops_at_ctrl_c(work, shown, monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    with pytest.raises(KeyboardInterrupt):
        work()
    assert shown in terminal.getvalue()


def test_progress_is_shown_off_a_terminal_only_if_it_is_asked_for(capsys):
    # The timer can fire only if the GIL is free.
    threading.Timer(1.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        lqrlab.run(RUN, horizon=1e6)
    assert capsys.readouterr().err == ""
    lqrlab.run(RUN, horizon=1, trials=3, progress=True)
    assert capsys.readouterr().err.endswith("3/3 runs\n")


def test_a_path_and_a_report_stop_and_can_be_asked_for_again(capfd):
    interrupted = threading.Event()

    @lqrlab.component
    class Dawdling(lqrlab.Planner):
        """Once its trap is set, it presses Ctrl-C, and then dawdles over every step."""

        is_trapped = False
        steps = 0

        def plan(self, model, task, steady_input, time_to_go):
            pass

        def control(self, state, time):
            if Dawdling.is_trapped:
                if not interrupted.is_set():
                    interrupted.set()
                    _thread.interrupt_main()
                Dawdling.steps += 1
                threading.Event().wait(0.1)
            return -lqrlab.lqr(-2, 3, 1, 1)[0] @ state

    results = lqrlab.run(RUN, horizon=2, planner=Dawdling)
    for ask in (results.runs[0].trajectory, results.report):
        interrupted.clear()
        Dawdling.is_trapped, Dawdling.steps = True, 0
        with pytest.raises(KeyboardInterrupt):
            ask()
        assert Dawdling.steps < 200
    Dawdling.is_trapped = False
    assert results.runs[0].trajectory().cost[-1] == results.cost[0]
    assert capfd.readouterr().err == ""


def test_the_first_array_runs_no_python_code_in_which_a_ctrl_c_could_fall():
    program = f"""
import lqrlab, numpy.lib
def interrupt(*_):
    raise KeyboardInterrupt
numpy.lib.NumpyVersion = interrupt
print(len(lqrlab.run({RUN}, horizon=1).runs[0].trajectory().time))
"""
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (finished.stdout, finished.stderr) == ("101\n", "")


@pytest.fixture
def no_forced_switches():
    """Another thread then runs only when this one releases the GIL."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    yield
    sys.setswitchinterval(usual)


def test_another_thread_runs_during_large_steps_and_can_use_the_controller(no_forced_switches):
    rng = np.random.default_rng(0)
    rig = {"External": {"states": 30, "inputs": 5, "b": rng.normal(size=(30, 5))}}
    controller, states = lqrlab.Controller(plant=rig, **TASK), rng.normal(size=(200, 30))
    begun, seen = threading.Event(), []
    reader = threading.Thread(target=lambda: begun.wait() and seen.append(controller.estimate))
    reader.start()
    begun.set()
    for state in states:
        if not seen:
            controller.step(state)
    assert len(seen) == 1
    reader.join()
