"""What is taken from the surroundings: memory, scratch folders, and the Python that runs us."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import SCons
from threadpoolctl import threadpool_info, threadpool_limits

from demultiple import DemultipleError
from demultiple.datapath import paths_given
from demultiple.runtime import threads
from demultiple.runtime.storage import scratch_folder
from demultiple.runtime.workspace import MB, Workspace, free_memory

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(("high", "free"), [("max", 900), (600 * MB, 500)])
def test_a_container_can_have_its_cache_back_up_to_its_lower_limit(tmp_path, high, free):
    files = {"proc/meminfo": "MemAvailable: 8000000 kB\n", "proc/self/cgroup": "0::/\n"}
    stat = f"anon {100 * MB}\ninactive_file {50 * MB}\nactive_file {400 * MB}\n"
    for name, text in {"max": 1000 * MB, "high": high, "current": 550 * MB, "stat": stat}.items():
        files[f"sys/fs/cgroup/memory.{name}"] = f"{text}"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_memory(tmp_path) == free * MB


def test_rsfmemsize_is_the_default_of_memsize(monkeypatch):
    monkeypatch.setenv("RSFMEMSIZE", "70")
    for given, expected in ((None, 70), (30, 30)):
        with Workspace(given, None, None, False) as workspace:
            assert workspace.capacity(MB) == expected
    monkeypatch.setenv("RSFMEMSIZE", "2GB")
    with pytest.raises(DemultipleError, match="RSFMEMSIZE=2GB"):
        Workspace(None, None, None, False)


def test_scratch_goes_where_madagascar_would_put_it(tmp_path, monkeypatch):
    def folder(name):
        (tmp_path / name).mkdir()
        return f"{tmp_path / name}/"

    monkeypatch.chdir(folder("project"))
    for name, choose in [
        ("data", lambda prefix: Path(".datapath").write_text(f"datapath={prefix}\n")),
        ("home", lambda prefix: (tmp_path / ".tmpdatapath").write_text(f"datapath={prefix}\n")),
        ("variable", lambda prefix: monkeypatch.setenv("TMPDATAPATH", prefix)),
        ("own", lambda prefix: Path(".tmpdatapath").write_text(f"tmpdatapath={prefix}\n")),
    ]:
        choose(folder(name))
        assert scratch_folder() == str(tmp_path / name)
    with paths_given(folder("given"), None):
        assert scratch_folder() == str(tmp_path / "given")


@pytest.mark.slow
def test_local_workers_do_not_run_the_script_again(shell):
    pytest.importorskip("distributed")
    Path("script.py").write_text(
        "import demultiple\n"
        "print('started', file=open('starts', 'a'))\n"
        "data = demultiple.layermod(z=100, vp=[1500, 2000], nt=100, nh=11)\n"
        "there, here = (demultiple.srme(data, scheduler=each, threads=1).data for each in ('local', None))\n"
        "assert abs(there - here).max() < 1e-4 * abs(here).max() and __spec__ is None\n"
    )
    shell("python script.py")
    assert Path("starts").read_text() == "started\n"


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("is_installed_with_numpy", [False, True])
def test_flows_need_no_numpy_in_the_python_of_scons(is_installed_with_numpy, shell, monkeypatch):
    own = Path("lib/python{}.{}/site-packages".format(*sys.version_info)).absolute()
    shutil.copytree(CHECKOUT / "api/demultiple", own / "demultiple")
    shutil.copytree(CHECKOUT / "user/demultiple", own / "demultiple/programs")
    if is_installed_with_numpy:
        for path in Path(np.__file__).parents[1].glob("numpy*"):
            (own / path.name).symlink_to(path)
    Path("site").mkdir()
    Path("site/demultiple").symlink_to(own / "demultiple")
    Path("site/SCons").symlink_to(Path(SCons.__file__).parent)
    monkeypatch.delenv("RSFROOT", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()))
    Path("SConstruct").write_text(
        "from demultiple.proj import *\n"
        "Flow('a', None, 'layermod z=100 vp=1500,2000 nt=50')\n"
        "Compute('b', 'a', lambda a: a)\n"
    )
    said = shell(f"{sys.executable} -S -m SCons -Q || true").stderr
    assert Path("a.rsf").exists() and Path("b.rsf").exists() == is_installed_with_numpy
    assert ("needs NumPy" in said) != is_installed_with_numpy and "Traceback" not in said


def blas_threads():
    return [each["num_threads"] for each in threadpool_info()]


@pytest.fixture
def own_threads():
    """A count that no call would choose, set by a thread that then ends and so has no claim on it."""
    before = threadpool_info()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, 3).result()
    yield blas_threads()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, before).result()


def test_calls_that_overlap_leave_the_threads_of_blas_as_they_were(own_threads):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        jobs = [pool.submit(Workspace, None, 1, None, False).result() for pool in (first, second)]
        assert 1 in first.submit(blas_threads).result()
        first.submit(jobs[0].__exit__).result()
        second.submit(jobs[1].__exit__).result()
    assert blas_threads() == own_threads and 3 in own_threads


def test_so_does_a_call_that_fails_in_the_middle_of_a_loop(own_threads, monkeypatch):
    monkeypatch.setattr(threads, "_cores", lambda: 2)
    with pytest.raises(ZeroDivisionError), Workspace(None, 2, None, False):
        loop = threads.in_parallel(abs, range(4))
        _ = 1 / next(loop)
    assert blas_threads() == own_threads
    loop.close()
    assert blas_threads() == own_threads
