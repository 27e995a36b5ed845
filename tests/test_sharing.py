"""Folders that other runs use, have used, or cannot write to."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import demultiple
from demultiple import DemultipleError
from demultiple.runtime import FileArray, Workspace, resumable
from demultiple.runtime.sharing import lock_range, owner


def test_a_resume_folder_serves_one_run_at_a_time():
    @resumable
    def method(inner):
        return inner()

    with pytest.raises(DemultipleError, match="resume=kept is in use by another run; wait"):
        method(lambda: method(int, resume="kept"), resume="kept")
    assert method(lambda: 7, resume="kept") == 7 and not os.listdir("kept")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems lock the whole file")
def test_a_shared_write_waits_for_a_neighbour_in_its_page_and_for_no_other():
    array = FileArray("a", (40, 1000), np.dtype("f4"), is_shared=True)
    array.create()
    near, far = (
        threading.Thread(target=array.__setitem__, args=(slice(i, i + 1), np.ones(1000))) for i in (1, 39)
    )
    with open("a", "r+b") as neighbour:
        lock_range(neighbour, 0, 4000)
        far.start()
        far.join()
        near.start()
        near.join(0.2)
        assert near.is_alive()
    near.join()
    assert np.flatnonzero(array[:].all(axis=1)).tolist() == [1, 39]


def test_workers_of_a_scheduler_set_the_memory_and_lock_their_writes():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "dashboard_address": None, "memory_limit": "200MiB", "protocol": "inproc"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        Workspace(None, 1, cluster.scheduler_address, False) as workspace,
    ):
        assert workspace.capacity(1 << 20) == 100 and workspace.array((2, 2)).is_shared


def test_only_what_dead_runs_of_this_machine_left_is_cleared():
    with subprocess.Popen(["true"]) as ended:
        dead = f"{owner().rpartition('-')[0]}-{ended.pid}"
    kept = {f"demultiple-{owner()}-a.part", f"demultiple-00000000-{ended.pid}-a.part", "mine.part"}
    for name in (*kept, f"demultiple-{dead}-a.part"):
        Path(name).touch()
    Path(f"demultiple-scratch-{dead}-b/array").mkdir(parents=True)
    demultiple.write("a.rsf", np.ones(3))
    assert set(os.listdir()) == kept | {"a.rsf", "a.rsf@"}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("DATAPATH=missing/ sfsrme < empty > o.rsf", "missing/o.rsf@"),
        ("DATAPATH=missing/ sfsrme < empty flags=f.rsf | cat; exit $PIPESTATUS", "missing/f.rsf@"),
        ("sfprimaries tape=empty save=empty/out.sgy", "save=empty/out.sgy"),
        (f"sfprimaries tape=empty report={'a' * 300}", "report=aaa"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_input_is_read(command, cause, failure):
    Path("empty").touch(0o755)
    assert f"cannot write {cause}" in failure(command)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_failing_extra_output_does_not_cost_the_result(failure):
    demultiple.segysave(demultiple.Dataset(np.eye(4), d1=0.004), "a.sgy")
    assert "written, but not tfile=" in failure("sfsegyload tape=a.sgy tfile=/dev/full > a.rsf")
    assert np.array_equal(demultiple.read("a.rsf"), np.eye(4))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_nor_does_a_chain_that_cannot_be_written():
    demultiple.write("a.rsf", demultiple.layermod(z=[200], vp=[1500, 2000], nh=1, nt=200))
    command = "sfprimaries steps=srme sconstruct=/dev/full < a.rsf > b.rsf"
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert (
        done.returncode == 1 and "not its sconstruct" in done.stderr and demultiple.read("b.rsf").data.any()
    )


def test_a_damaged_cache_of_compiled_loops_is_passed_over_and_mended(monkeypatch):
    import numba

    from demultiple.runtime.compiling import compiled

    def twice(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", os.path.abspath("cache"))
    assert compiled(twice)(2) == 4
    for suffix in ("nbc", "nbi"):
        (path,) = Path("cache").rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[:20])
        assert compiled(twice)(3) == 6
        mended = compiled(twice)
        assert mended(4) == 8 and mended.stats.cache_hits


def test_a_program_works_whatever_its_caller_set_for_numba_and_for_children(shell):
    Path("p.py").write_text(
        """
import signal
from demultiple.cli import program

@program("sfp", "", reads=False, writes="text", files="any")
def main(run):
    import numba, numpy
    from demultiple.runtime import in_processes, using_threads
    with using_threads(2):
        print(list(in_processes(abs, [-1, -2])), numba.config.DISABLE_JIT, numpy.float32(1) / 0)

signal.signal(signal.SIGCHLD, signal.SIG_IGN)
main(["any"])
"""
    )
    done = shell("NUMBA_DISABLE_JIT=1 python p.py")
    assert (done.stdout, done.stderr) == ("[1, 2] 0 inf\n", "")
