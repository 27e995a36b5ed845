"""Programs fork workers. Their results and their failures must reach the user as those of threads do."""

import os
import subprocess
import sys
import threading
import time
from ast import literal_eval

import numpy as np
import pytest
from test_scale import assert_same, rolling_line

import demultiple
from demultiple.runtime import Workspace, for_each, thread_count, using_threads

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="workers are forked on Linux's cores"
)
START = """
import os, signal, time
from demultiple import DemultipleError
from demultiple.runtime.processes import in_own_process, in_processes
from demultiple.runtime.threads import using_threads

def run(task):
    with in_own_process(), using_threads(2):
        try:
            print(list(in_processes(task, range(5))), flush=True)
        except DemultipleError as error:
            print(error)
"""


def printed(script):
    """Once the last worker has closed its output too."""
    return subprocess.run([sys.executable, "-c", START + script], capture_output=True, text=True, timeout=60)


def test_results_come_in_order_from_two_other_processes():
    script = "me = os.getpid()\nrun(lambda i: (i, os.getppid() == me))\nrun(lambda i: os.getpid())"
    results, workers = map(literal_eval, printed(script).stdout.splitlines())
    assert results == [(i, True) for i in range(5)] and len(set(workers)) == 2


def test_an_error_and_a_killed_worker_are_each_one_line():
    script = """
def refuse(i):
    if i == 3:
        raise DemultipleError("the third is bad")
run(refuse)
run(lambda i: i == 2 and os.kill(os.getpid(), signal.SIGKILL))
"""
    done = printed(script)
    assert done.stdout == "the third is bad\na worker was killed, perhaps for its memory; lower memsize=\n"
    assert not done.stderr


def test_workers_end_with_their_parent():
    script = "run(lambda i: (i and os.kill(os.getppid(), signal.SIGKILL), time.sleep(100)))"
    assert printed(script).returncode == -9


def test_a_worker_that_starts_after_its_parent_has_died_does_no_work():
    script = """
os.register_at_fork(after_in_child=lambda: time.sleep(0.5), after_in_parent=lambda: os._exit(0))
run(lambda i: print("working", flush=True))
"""
    assert printed(script).stdout == ""


def test_threads_step_in_where_nothing_can_be_forked():
    script = "def fork():\n    raise BlockingIOError\nos.fork = fork\nrun(lambda i: i * i)"
    assert printed(script).stdout == "[0, 1, 4, 9, 16]\n"


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("name", ["srme", "mme", "bimg"])
def test_a_program_with_workers_gives_the_result_of_one_thread(name, shell):
    data = rolling_line(free=name == "srme")
    data.data[17, 5] *= -1
    demultiple.write("line.rsf", data)
    said = shell(f"sf{name} < line.rsf threads=2 output=multiples flags=flags.rsf > out.rsf").stderr
    expected = getattr(demultiple, name)(data, threads=1, output="multiples", flags=True)
    assert_same(demultiple.read("out.rsf").data, expected.data)
    assert (
        np.flatnonzero(demultiple.read("flags.rsf").data).tolist() == [17 * 16 + 5] and "bad traces" in said
    )
    assert demultiple.read("out.rsf").keys["energy_removed"][:4] == expected.keys["energy_removed"][:4]


def test_a_worker_gets_threads_of_its_own_after_its_parent_has_used_some():
    script = """
from demultiple.runtime import results_of

def slowly(_):
    time.sleep(0.05)
    return threading.get_ident()

def threads_used(_):
    with using_threads(2):
        return len(set(results_of(slowly, range(6))))

import threading
print(threads_used(0), flush=True)
run(threads_used)
"""
    assert printed(script).stdout.splitlines() == ["2", "[2, 2, 2, 2, 2]"]


@pytest.mark.parametrize("is_callers", [True, False])
def test_a_failure_in_any_thread_ends_a_loop_with_no_task_under_way(is_callers):
    caller, both, running = threading.get_ident(), threading.Barrier(2), []

    def task(item):
        running.append(item)
        if item < 2:
            both.wait(30)
            if (threading.get_ident() == caller) == is_callers:
                raise ValueError("bad")
            time.sleep(0.05)
        running.remove(item)

    with using_threads(2), pytest.raises(ValueError, match="bad"):
        for_each(task, range(100))
    assert len(running) == 1


def test_a_lone_last_chunk_has_all_threads():
    threads = {}
    with Workspace(None, 2, None, False) as workspace:
        workspace.run("counting", lambda part: threads.update({part.start: thread_count()}), 5, 1, most=1)
    assert threads == {0: 1, 1: 1, 2: 1, 3: 1, 4: 2}
