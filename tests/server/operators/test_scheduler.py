import threading
from contextlib import contextmanager

from pbci.server.operators.scheduler import Scheduler
from tests.support import wait_until

NEVER = 600


class Step:
    """Notes its name as it starts, and then waits to be released."""

    def __init__(self, name, log, *, is_held=False):
        self.name, self.log, self.threads = name, log, []
        self.released = threading.Event()
        if not is_held:
            self.released.set()

    def __call__(self):
        self.threads.append(threading.current_thread())
        self.log.append(self.name)
        assert self.released.wait(60)


@contextmanager
def scheduling(*steps, longest=NEVER, idle=NEVER):
    scheduler = Scheduler(longest=longest, idle=idle)
    for step in steps:
        scheduler.add(step)
    try:
        yield scheduler
    finally:
        for step in steps:
            scheduler.remove(step)


def test_steps_run_on_one_thread_in_the_order_of_waking_and_once_for_many_wakes():
    log = []
    a, b, c = Step("a", log, is_held=True), Step("b", log), Step("c", log)
    with scheduling(b, c, a) as scheduler:
        wait_until(lambda: len(log) == 3)
        for step in (c, a, c, b):
            scheduler.wake(step)
        assert scheduler.has_waiting()
        a.released.set()
        wait_until(lambda: len(log) == 6)
        assert not scheduler.has_waiting()
    assert "".join(log) == "bcacab"
    assert len({*a.threads, *b.threads, *c.threads}) == 1


def test_a_stuck_step_stops_no_other_and_does_not_run_twice_at_once():
    log = []
    stuck, other = Step("stuck", log, is_held=True), Step("other", log)
    with scheduling(stuck, other, longest=0.01) as scheduler:
        wait_until(lambda: len(log) == 2)
        scheduler.wake(stuck)
        scheduler.wake(other)
        wait_until(lambda: log.count("other") == 2)
        assert log.count("stuck") == 1
        assert not scheduler.has_waiting()
        stuck.released.set()
        wait_until(lambda: log.count("stuck") == 2)


def test_a_step_that_raises_is_logged_and_stops_no_other(caplog):
    other = Step("other", [])
    with scheduling(lambda: {}["key"], other):
        wait_until(lambda: other.log)
    assert "KeyError" in caplog.text


def test_an_idle_step_runs_unwoken_and_the_thread_ends_with_the_last_step():
    step = Step("step", [])
    with scheduling(step, longest=0.01, idle=0.01) as scheduler:
        wait_until(lambda: len(step.log) > 2)
    wait_until(lambda: not step.threads[-1].is_alive())
    scheduler.add(later := Step("later", []))
    wait_until(lambda: later.log)
    scheduler.remove(later)
