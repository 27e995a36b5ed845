"""Our programs among Madagascar's own. Most of these tests need RSFROOT to name an installation."""

import dataclasses
import importlib.util
import os
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from madagascar import use_madagascar

import demultiple
from demultiple.cli import Text
from demultiple.cli.declaration import all_programs
from demultiple.flows.registry import registry

CHECKOUT = Path(__file__).resolve().parents[1]
SCONS = "python -m SCons -Q"
MODEL = "sflayermod z=150,400 vp=1500,2000,2500 nt=150 dt=0.008 freq=15 nh=41 dh=20"


@pytest.fixture
def root(monkeypatch):
    return use_madagascar(monkeypatch)


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file() and path.name[0] != ".")


def test_no_help_text_can_break_the_registry(monkeypatch):
    class Entry:
        def __init__(self, name, file, summary):
            self.summary, self.pars = summary, {}
            self.par, self.synopsis, self.version = self.pars.__setitem__, slice, str

    doc = types.SimpleNamespace(progs={}, rsfprog=Entry, rsfpar=lambda *fields: fields)
    monkeypatch.setitem(sys.modules, "rsf", types.SimpleNamespace(doc=doc))
    monkeypatch.setitem(sys.modules, "rsf.doc", doc)
    text = "C:\\x \\u ''' \"\"\" # é ends in '"
    odd = dataclasses.replace(all_programs()[0], name="sfodd", doc=text, parameters=(Text("a", text, text),))
    exec(registry([*all_programs(), odd]).encode("ascii"), {})
    assert (doc.progs["sfodd"].summary, doc.progs["sfodd"].pars) == (text, {"a": ("string", text, "", text)})
    for program in all_programs():
        assert list(doc.progs[program.name].pars) == [parameter.name for parameter in program.parameters]


def test_install_adds_only_links_and_uninstall_removes_only_those():
    spec = importlib.util.spec_from_file_location("rsfroot", CHECKOUT / "site_scons/rsfroot.py")
    rsfroot = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(rsfroot)
    for name in ("root/bin/sfin", "root/lib/python3.11/site-packages/rsf/prog.py"):
        Path(name).parent.mkdir(parents=True)
        Path(name).touch()
    root = rsfroot.find("root")
    (root / "bin/sfmath").symlink_to("sfin")
    (root / "share").mkdir()
    before = sorted(root.rglob("*"))
    package = root / "share/demultiple/lib/demultiple"
    package.mkdir(parents=True)
    rsfroot.link(root, package)
    assert (root / "bin/sfsrme").readlink() == root / "share/demultiple/bin/sfsrme"
    assert (root / "lib/python3.11/site-packages/demultiple").resolve() == package
    rsfroot.uninstall(root)
    assert sorted(root.rglob("*")) == before

    (root / "bin/sfsrme").write_text("someone else's")
    with pytest.raises(Exception, match="not from this installer"):
        rsfroot.install(root, None)


def test_the_in_tree_build_installs_programs_that_sfdoc_lists(root, shell):
    Path("user").mkdir()
    Path("user/demultiple").symlink_to(CHECKOUT / "user/demultiple")
    Path("SConstruct").write_text(
        "env, bindir, pkgdir = Environment(tools=[]), Dir('root/bin').abspath, Dir('root/site/rsf').abspath\n"
        "VariantDir('build/user/demultiple', 'user/demultiple')\n"
        "SConscript('build/user/demultiple/SConstruct', exports='env bindir pkgdir')\n"
    )
    shell(f"{SCONS} root && root/bin/{MODEL} | sfin")
    if importlib.util.find_spec("distributed"):
        shell(f"{MODEL} | root/bin/sfsrme scheduler=local threads=1 | sfin")
    show = "import rsf.prog; exec(open('root/site/rsf/sfdemultiple.py').read()); "
    show += "print(rsf.doc.progs['sfsrme'].docstring(0, '').replace('=', ' '))"
    listed = shell(f"""python -c "{show}" | sed 's/.\\x08//g'""").stdout.split()
    srme = next(program for program in all_programs() if program.name == "sfsrme")
    assert {parameter.name for parameter in srme.parameters} <= set(listed)


def test_pipes_of_both_kinds_of_program(root, shell):
    shell(f"{MODEL} > d.rsf; < d.rsf sfwindow n1=140 | sfdd form=xdr | sfsrme | sfbandpass fhi=50 > a.rsf")
    data = demultiple.read("d.rsf")
    demultiple.write(
        "b.rsf", demultiple.srme(demultiple.Dataset(data.data[:, :140], d1=0.008, o2=-400, d2=20))
    )
    report = shell("sfbandpass < b.rsf fhi=50 | sfadd a.rsf scale=1,-1 | sfattr want=rms").stdout
    assert float(report.split()[-1]) < 1e-4 * data.data.std()


def test_madagascar_copies_and_removes_our_files_as_its_own(root, shell):
    Path("data").mkdir()
    Path("sub").mkdir()
    Path("keys.par").write_text("wavout=w.rsf\nfree=n\n")
    shell(f"{MODEL} par=keys.par datapath=data/ > a.rsf; {MODEL} --out=b.bin > b.rsf; {MODEL} > sub/c.rsf")
    assert {"data/a.rsf@", "data/w.rsf@", "b.bin"} < set(files())
    listing = shell("sfin a.rsf b.rsf sub/c.rsf")
    assert listing.stdout.count("6150 elements 24600 bytes") == 3 and not listing.stderr
    shell("sfcp a.rsf d.rsf; sfmv b.rsf e.rsf")
    assert np.array_equal(demultiple.read("d.rsf").data, demultiple.read("a.rsf").data)
    shell("sfrm a.rsf w.rsf d.rsf e.rsf sub/c.rsf")
    assert files() == ["keys.par"]


def test_text_in_labels_and_names_sets_no_key(root, shell):
    label = 'é "x" n1=5 d1=9'
    os.mkdir("n1=7 d1=3")
    os.chdir("n1=7 d1=3")
    demultiple.write("a n2=3.rsf", np.ones((2, 40)), d1=0.004, label1=label, note=label)
    said = shell(
        "sfsrme dim=1 < 'a n2=3.rsf' > 'b n1=2.rsf'; < 'b n1=2.rsf' sfwindow | sfget n1 n2 d1 parform=n"
    )
    assert said.stdout.split() == ["40", "2", "0.004"]


def test_an_existing_project_needs_one_line_and_can_split_over_gathers(root, shell):
    Path("SConstruct").write_text(f"""from rsf.proj import *
import demultiple.proj
Flow("shots w", None, "{MODEL[2:]} ns=4 wavout=${{TARGETS[1]}} | math output='input*(1-x3/200)'")
SRME = "srme dim=1.5 method=series output=prediction fmin=0 fmax=45 threads=1 wavelet=${{SOURCES[1]}}"
Flow("whole", "shots w", SRME)
Flow("pieces", "shots w", SRME, split=[3, 4, [0]])
Flow("threads", "shots w", SRME, split=[3, "omp", [0]])
End()
""")
    assert "pieces__1.rsf" in shell(f"OMP_NUM_THREADS=2 {SCONS} -j2").stdout
    whole = demultiple.read("whole.rsf")
    for name in ("pieces.rsf", "threads.rsf"):
        split = demultiple.read(name)
        assert split.axes == whole.axes
        assert np.abs(split.data - whole.data).max() < 1e-3 * np.abs(whole.data).max()
    shell(f"{SCONS} -j2 -c")
    assert files() == ["SConstruct"]


def test_a_dry_run_writes_the_header_and_an_empty_binary(root, shell):
    shell(f"{MODEL} > d.rsf; sfsrme < d.rsf --dryrun=y > e.rsf")
    assert shell("sfget n1 n2 parform=n < e.rsf").stdout.split() == ["150", "41"]
    assert os.path.getsize("e.rsf@") == 0


def test_segy_agrees_with_sfsegyread_and_sfsegywrite(root, shell):
    shell(f"{MODEL} | sfsegysave format=1 tape=a.sgy; sfsegyload tape=a.sgy tfile=t.rsf > a.rsf")
    keys = demultiple.read("t.rsf")
    keys.data[:, 40:] = np.random.default_rng(0).integers(-9, 9, (41, 51))
    demultiple.write("t.rsf", keys)
    shell("sfsegywrite < a.rsf tfile=t.rsf tape=b.sgy; sfsegyread tape=b.sgy tfile=u.rsf > b.rsf")
    ours = demultiple.segyload("b.sgy")
    assert np.array_equal(ours.data, demultiple.read("b.rsf").data)
    assert np.array_equal(ours.extras["tfile"].data, demultiple.read("u.rsf").data)
    shell("sfsrme < a.rsf tfile=t.rsf > c.rsf; sfsrme < b.rsf tfile=u.rsf > d.rsf")
    assert np.array_equal(demultiple.read("c.rsf").data, demultiple.read("d.rsf").data)


@pytest.mark.parametrize("window", ["", "| sfwindow f3=1"])
def test_the_midpoints_of_sfshot2cmp_give_the_prediction_of_the_shots(root, shell, window):
    shell(f"{MODEL} nh=24 h0=40 ns=14 ds=40 > d.rsf; sfsrme < d.rsf output=prediction > m.rsf")
    sort = f"sfshot2cmp half=n 2> /dev/null {window}"
    shell(f"< d.rsf {sort} | sfsrme output=prediction > a.rsf; < m.rsf {sort} > b.rsf")
    found, expected = (demultiple.read(name).data for name in ("a.rsf", "b.rsf"))
    assert np.linalg.norm(found - expected) < (0.05 if window else 0.01) * np.linalg.norm(expected)


def test_sorted_traces_are_saved_under_their_own_headers_or_not_at_all(root, shell, failure):
    shell(f"{MODEL} h0=100 | sfsegysave tape=a.sgy; sfsegyload tape=a.sgy tfile=t.rsf > a.rsf")
    shell("sfheadermath < t.rsf output=-offset > key.rsf; sfheadersort < a.rsf head=key.rsf > s.rsf")
    assert "sfheadersort has reordered" in failure("sfsegysave < s.rsf tape=b.sgy")
    done = shell("sfheadersort < t.rsf head=key.rsf > u.rsf; sfsegysave < s.rsf tfile=u.rsf tape=b.sgy")
    before, after = demultiple.segyload("a.sgy"), demultiple.segyload("b.sgy")
    assert np.array_equal(after.data, before.data[::-1]) and not done.stderr
    assert np.array_equal(after.extras["tfile"].data, before.extras["tfile"].data[::-1])


def test_the_su_and_the_text_of_sfsegywrite(root, shell):
    Path("h").write_text("".join(map(chr, range(32, 127))).ljust(3200))
    shell(f"{MODEL} | sfsegysave hfile=h tape=a.sgy; sfsegyread tape=a.sgy tfile=t.rsf hfile=h1 > a.rsf")
    shell(
        "sfsegywrite < a.rsf tfile=t.rsf su=y tape=a.su; sfsegywrite < a.rsf tfile=t.rsf hfile=h tape=b.sgy"
    )
    assert np.array_equal(demultiple.segyload("a.su").data, demultiple.read("a.rsf").data)
    demultiple.segyload("b.sgy", hfile="h2")
    assert Path("h").read_text() == Path("h1").read_text() == Path("h2").read_text()


def test_the_nodes_of_a_cluster_find_our_programs(root, shell):
    Path("fake").mkdir()
    Path("fake/ssh").write_text('#!/bin/sh\necho "$1" > node\nshift\nexec /bin/sh -c "$*"\n')
    Path("fake/ssh").chmod(0o755)
    # As in a Python other than ours, whose own folder of commands does not have them.
    Path("SConstruct").write_text(f"""import sys
prefix, sys.prefix = sys.prefix, "/nowhere"
from rsf.proj import *
sys.prefix = prefix
import demultiple.proj
Flow("a", None, "{MODEL[2:]}")
End()
""")
    # The command is run apart from SCons, so that it can find no ssh but this one.
    Path("command").write_text(shell(f"{SCONS} -n CLUSTER='node7 1'").stdout)
    shell("env -i PATH=$PWD/fake /bin/sh command")
    assert demultiple.read("a.rsf").shape == (41, 150) and Path("node").read_text() == "node7\n"
