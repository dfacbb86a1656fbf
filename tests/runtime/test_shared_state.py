"""Threads, the progress bar, and the settings of the process."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import control_ext as cx
from control_ext.runtime import progress
from tests.support import fragile, random_problem


def calls():
    for seed in range(6):
        yield cx.state_place, *random_problem(seed, 4 + seed % 3, 1)
        yield cx.sdf_place, *random_problem(seed, 14, 4)
        yield cx.pid_place, *random_problem(seed, 4, 2)


def settings():
    pools = [pool["num_threads"] for pool in threadpool_info()]
    return pools, flint.ctx.prec, np.geterr(), np.random.get_state()[1].tolist()  # noqa: NPY002


@fragile
def test_threads_give_the_results_of_one_and_leave_the_process_as_it_was():
    with threadpool_limits(2):
        before = settings()
        alone = [function(*problem) for function, *problem in calls()]
        with ThreadPoolExecutor(6) as pool:
            together = list(pool.map(lambda call: call[0](*call[1:]), 3 * list(calls())))
        assert settings() == before
    assert all(np.array_equal(a, b) for a, b in zip(3 * alone, together, strict=True))


@pytest.mark.parametrize(
    "delay, terminal, wanted, shown",
    [
        (0, True, True, True),
        (0, True, False, False),
        (0, False, True, False),
        (99, True, True, False),
    ],
)
def test_the_bar_needs_time_a_terminal_and_consent(monkeypatch, delay, terminal, wanted, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", delay)
    cx.state_place(*random_problem(0, 6, 2), progress=wanted)
    assert ("%|" in stream.getvalue()) == shown
