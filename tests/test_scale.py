"""Memory limits, threads, the cluster and resuming: none may change a result."""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from surveys import headers
from swaths import flat, keys_of, towed

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.engine import chunk
from demultiple.geometry import GridPlan, line_wavefield
from demultiple.geometry.rolling import MovingLine
from demultiple.interpolate import infill
from demultiple.interpolate.moveout import Resampler
from demultiple.prepare import start_job
from demultiple.prepare import wavefield as start
from demultiple.runtime import checkpoint, threads
from demultiple.runtime.storage import FileArray, mapping_of
from demultiple.runtime.workspace import MB, Workspace, free_memory

EARTH = {"z": [110, 230, 330], "vp": [1500, 1700, 1900, 2100], "rho": [1000, 2400, 1100, 2600]}
SURFACE = ("srme", "epsi", "mwd")
SPREAD = {"nt": 120, "dt": 0.008, "freq": 15, "nh": 16, "dh": 20, "h0": 40, "ns": 40, "ds": 20}


def rolling_line(free=True, **changes):
    """One-sided, with a near gap. The gain varies along it, so that a misplaced shot would show."""
    line = demultiple.layermod(**EARTH, **(SPREAD | changes), free=free)
    midpoint = line.axis(3).values[:, None] + line.axis(2).values / 2
    return line.like((line.data * (1 + 0.1 * np.sin(midpoint / 90))[..., None]).astype("f4"))


def assert_same(result, expected, tolerance=1e-4):
    assert np.abs(np.asarray(expected)).max() > 0
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance * np.abs(np.asarray(expected)).max())


def least_memory(method, data, /, **keys):
    """The result with the memsize= that a refusal asks for, which must then be enough to the end."""
    with pytest.raises(DemultipleError, match="needs memsize=") as refusal:
        method(data, memsize=0.05, **keys)
    return method(data, memsize=int(re.search(r"needs memsize=(\d+)", str(refusal.value))[1]), **keys)


@pytest.mark.slow(after=1)
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("srme", {"output": "multiples"}),
        ("srme", {"output": "prediction", "source": "point", "zs": 5, "zr": 5}),
        ("srme", {"output": "prediction", "method": "inverse"}),
        ("srme", {"output": "multiples", "dim": 1.5}),
        ("epsi", {"output": "multiples"}),
        ("mwd", {"output": "multiples", "surface": True}),
        ("regshot", {"spacing": 10}),
        ("issimp", {}),
        ("virtual", {"t0": 0.22, "v": 1600, "output": "prediction"}),
        ("bimg", {"output": "multiples"}),
        ("mme", {"output": "multiples"}),
        ("updown", {"zr": 8}),
    ],
)
def test_the_smallest_chunks_give_the_result_of_one(name, keys):
    method, data = getattr(demultiple, name), rolling_line(free=name in SURFACE)
    assert_same(least_memory(method, data, threads=2, **keys), method(data, threads=1, **keys))


@pytest.mark.parametrize("name", [*SURFACE, "bimg", "mme"])
def test_a_refusal_comes_before_any_chunk_is_run(name, monkeypatch):
    monkeypatch.setattr(Workspace, "run", lambda *_, **__: pytest.fail("work was begun"))
    with pytest.raises(DemultipleError, match="needs memsize="):
        getattr(demultiple, name)(rolling_line(), memsize=0.5)


def test_a_result_on_disk_can_be_changed_like_any_array():
    result = least_memory(demultiple.srme, rolling_line(ns=400), output="prediction")
    assert mapping_of(result.data) is not None
    doubled = 2 * result.data
    result.data *= 2
    demultiple.write("out.rsf", result)
    np.testing.assert_array_equal(result.data, doubled)


def test_many_cores_get_only_the_threads_that_memory_allows(monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 64)
    for memsize, asked, expected in ((10, None, 1), (10, 32, 2), (640, 32, 10), (50_000, 32, 32)):
        with Workspace(memsize, asked, None, False):
            assert threads.thread_count() == expected


@pytest.mark.parametrize("name", ["srme", "issimp", "bimg", "mme", "virtimg"])
def test_the_memory_that_is_asked_for_does_not_depend_on_the_threads(name):
    def refusal(threads):
        with pytest.raises(DemultipleError, match="needs memsize=") as error:
            getattr(demultiple, name)(rolling_line(), memsize=0.05, threads=threads)
        return str(error.value)

    assert refusal(1) == refusal(2)


def test_arrays_leave_the_room_that_was_reserved():
    with Workspace(10, 1, None, False) as workspace:
        workspace.reserve(8 * MB, "a step")
        arrays = [workspace.array((MB, count), "u1") for count in (1, 2)]
        assert list(map(type, arrays)) == [np.ndarray, FileArray]
        assert workspace.capacity(8 * MB) == 1


def irregular_line():
    """Traces in any order, from a crooked spacing of shots with a gap, on both sides of them."""
    line = rolling_line(ns=420, nh=10, h0=-60, nt=90)
    source, offset = np.meshgrid(line.axis(3).values, line.axis(2).values, indexing="ij")
    rng = np.random.default_rng(0)
    source = source + rng.integers(-6, 7, (len(source), 1))
    kept = np.flatnonzero((np.abs(source - 3000) > 90).ravel() & (rng.random(source.size) < 0.9))
    kept = rng.permutation(kept)
    traces = Dataset(line.data.reshape(source.size, -1)[kept], d1=0.008)
    return traces, headers(source.ravel()[kept], (source + offset).ravel()[kept])


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("memsize", [None, 6])
@pytest.mark.parametrize(("is_regular", "output"), [(True, "prediction"), (False, "multiples")])
def test_a_line_in_sections_gives_the_result_of_the_whole(is_regular, output, memsize, monkeypatch):
    data, tfile = (
        (rolling_line(ns=420, ds=-20, nh=8, h0=-180, nt=90), None) if is_regular else irregular_line()
    )
    keys = {"output": output, "tfile": tfile, "niter": 2, "spacing": 20}
    expected = demultiple.srme(data, **keys)
    rings, advance = [], MovingLine.advance

    def watched(self, stage):
        advance(self, stage)
        rings.append(self.spectra.shape[1])

    monkeypatch.setattr(MovingLine, "advance", watched)
    monkeypatch.setattr(chunk, "PIECE", 3000)
    monkeypatch.setattr(line_wavefield, "_SECTION", MB // 8)
    assert_same(demultiple.srme(data, memsize=memsize, **keys), expected)
    assert len(rings) > 5 and rings[-1] < data.data[..., 0].size / 2


@pytest.mark.slow
def test_interpolated_traces_do_not_depend_on_how_they_are_grouped(monkeypatch):
    data, tfile = irregular_line()
    expected = demultiple.regshot(data, tfile=tfile, spacing=20)
    monkeypatch.setattr(infill, "_SAMPLES", 30 * 90)
    monkeypatch.setattr(infill, "_TARGETS", 50)
    assert_same(demultiple.regshot(data, tfile=tfile, spacing=20), expected)
    monkeypatch.setattr(infill, "_WORTH_COMPILING", 0)
    assert_same(demultiple.regshot(data, tfile=tfile, spacing=20), expected)


def test_a_line_that_is_mostly_interpolated_keeps_none_of_it_and_shares_the_work(monkeypatch):
    data, keys = rolling_line(ns=200, ds=40, nt=90), {"output": "prediction", "spacing": 10}
    with monkeypatch.context() as patch:
        patch.setattr(
            start, "start_job", lambda *given: start_job(*given[:3], GridPlan(given[3].margin, rolls=True))
        )
        expected = demultiple.srme(data, **keys)
    sizes, moves, array, moved = [], [], Workspace.array, Resampler.__call__
    monkeypatch.setattr(
        Workspace, "array", lambda *given, **keys: sizes.append(given[1]) or array(*given, **keys)
    )
    monkeypatch.setattr(Resampler, "__call__", lambda *given: moves.append(len(given[1])) or moved(*given))
    monkeypatch.setattr(line_wavefield, "_SECTION", MB // 2)
    assert_same(demultiple.srme(data, **keys), expected)
    missing = 800 * 35 - 200 * 16  # between the first shot and the last
    assert max(map(max, sizes)) < missing / 4
    assert sum(moves) < 8 * missing  # though each has 20 neighbours


@pytest.mark.slow
def test_subtraction_in_chunks_from_a_pipe(shell):
    data = rolling_line()
    prediction = demultiple.srme(data, output="prediction")
    demultiple.write("data.rsf", data, out="stdout")
    demultiple.write("prediction.rsf", prediction)
    shell(
        "mkdir scratch; cat data.rsf | TMPDATAPATH=scratch/ sfadsub mult=prediction.rsf memsize=0.5 > out.rsf"
    )
    assert_same(demultiple.read("out.rsf"), demultiple.adsub(data, prediction))
    assert not os.listdir("scratch")


def test_what_cannot_fit_is_refused_with_the_memory_it_needs(failure):
    demultiple.write("line.rsf", rolling_line())
    assert re.search(r"needs memsize=\d+ \(MB\)", failure("sfsrme < line.rsf memsize=0.01 > out.rsf"))


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 500 * MB, "job/memory.current": 300 * MB, "job/memory.stat": ""}),
        (
            "4:memory:/job",
            {
                "memory/memory.limit_in_bytes": 500 * MB,
                "memory/memory.usage_in_bytes": 300 * MB,
                "memory/memory.stat": "",
            },
        ),
    ],
)
def test_free_memory_respects_a_container(tmp_path, membership, files):
    texts = {
        "proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB\n",
        "proc/self/cgroup": membership,
    }
    cache = f"inactive_file {100 * MB}\ntotal_inactive_file {100 * MB}\n"
    for name, text in (
        texts | {f"sys/fs/cgroup/{name}": text or cache for name, text in files.items()}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert free_memory(tmp_path) == 300 * MB


# Runs sfsrme, and dies without any clean-up when the n-th chunk is about to be predicted.
DYING = """
import os, sys
from demultiple.engine.chunk import Chunk
from demultiple.programs.Msrme import main
calls, sample = [], Chunk.sample
def counted(chunk, gathers):
    calls.append(chunk.members)
    print(*chunk.members, file=open("predicted.txt", "a"))
    if len(calls) == int(sys.argv[1]):
        os._exit(9)
    return sample(chunk, gathers)
Chunk.sample = counted
main(sys.argv[2:])
"""


def test_a_killed_run_goes_on_from_its_finished_chunks(failure):
    data = rolling_line()
    demultiple.write("line.rsf", data)
    Path("dying.py").write_text(DYING)

    def attempt(dies_at, words):
        Path("predicted.txt").unlink(missing_ok=True)
        command = f"{sys.executable} dying.py {dies_at} output=prediction resume=kept threads=1 {words}"
        status = subprocess.run(f"{command} < line.rsf > out.rsf", shell=True).returncode
        return status, [int(word) for word in Path("predicted.txt").read_text().split()]

    assert attempt(3, "") == (9, list(range(30)))
    assert "other data" in failure("sfsrme output=prediction resume=kept fmax=30 < line.rsf > other.rsf")
    assert attempt(0, "memsize=3") == (0, list(range(20, 40)))
    assert_same(demultiple.read("out.rsf"), demultiple.srme(data, output="prediction"))
    assert not os.listdir("kept")


def test_a_run_that_other_code_began_is_not_resumed(monkeypatch):
    data = rolling_line()
    with monkeypatch.context() as older:
        older.setattr(checkpoint, "_code", lambda: 0)
        older.setattr(checkpoint.Checkpoint, "clear", lambda _: None)
        demultiple.srme(data, output="prediction", resume="kept")
    with pytest.raises(DemultipleError, match="version"):
        demultiple.srme(data, output="prediction", resume="kept")


def test_a_change_anywhere_in_the_package_makes_other_code():
    copy = shutil.copytree(Path(demultiple.__file__).parent, Path("copy"))
    assert checkpoint._code(copy) == checkpoint._code()
    (copy / "methods/adsub.py").write_text("")
    assert checkpoint._code(copy) != checkpoint._code()


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    keys = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **keys) as running:
        yield running


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SURFACE, "issimp", "bimg", "mme"])
def test_a_cluster_gives_the_same_result(cluster, name):
    method, data = getattr(demultiple, name), rolling_line(free=name in SURFACE, ns=16)
    keys = {"output": "multiples"} | ({"surface": True} if name == "mwd" else {})
    tolerance = 3e-4 if name == "epsi" else 1e-4  # its rounds of inversion magnify rounding
    assert_same(method(data, scheduler=cluster.scheduler_address, **keys), method(data, **keys), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("is_3d", [False, True])
def test_a_cluster_finishes_when_a_worker_is_killed(cluster, is_3d, monkeypatch, tmp_path):
    data, keys = rolling_line(ns=150), {"output": "prediction"}  # large enough to go by the shared folder
    if is_3d:
        keys["tfile"] = keys_of(*towed(lines=4))
        data = flat(keys["tfile"], z=[200], vp=[1500, 1900], nt=70, dt=0.012, freq=9)[0]
    expected = demultiple.srme(data, **keys)
    run, witness = Workspace.run, tmp_path / "killed"

    def run_and_kill(self, label, task, *sizes, **keys):
        def deadly(part):
            if label == "predicting" and part.start > 50 and not witness.exists():
                witness.write_text(str(os.getpid()))
                os.kill(os.getpid(), 9)
            task(part)

        run(self, label, deadly, *sizes, **keys)

    monkeypatch.setattr(Workspace, "run", run_and_kill)
    assert_same(demultiple.srme(data, scheduler=cluster.scheduler_address, **keys), expected)
    assert int(witness.read_text()) != os.getpid()


@pytest.mark.slow
def test_a_local_cluster_from_the_command_line(shell):
    pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    data = rolling_line(ns=150)
    demultiple.write("line.rsf", data)
    assert not shell("sfsrme < line.rsf output=prediction scheduler=local threads=2 > out.rsf").stderr
    assert_same(demultiple.read("out.rsf"), demultiple.srme(data, output="prediction"))


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_an_error(failure):
    pytest.importorskip("distributed", reason="the extra [cluster] is not installed")
    demultiple.write("trace.rsf", Dataset(np.ones(8), d1=0.004))
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        message = failure(f"timeout 60 sfsrme < trace.rsf scheduler={address} > out.rsf")
    assert f"no scheduler answers at {address}" in message


@pytest.mark.slow
def test_the_memory_that_is_asked_for_has_room_for_the_continued_end_of_a_line():
    """The table of that line's traces is over a megabyte, so rounding up does not hide it."""
    earth = {"z": [200, 320], "vp": [1500, 1800, 2100], "rho": [1000, 2600, 1300]}
    gather = demultiple.layermod(**earth, nt=96, dt=0.008, freq=12, nh=48, dh=20, h0=0, free=False)
    line = demultiple.Dataset(np.tile(gather.data, (3000, 1, 1)), d1=0.008, d2=20, d3=20)
    result = least_memory(demultiple.mme, line, shots=[1500], screen=False).data
    assert not np.array_equal(result[1500], gather.data)
