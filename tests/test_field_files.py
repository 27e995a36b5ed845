"""Many files, and files whose traces differ in length or delay."""

import ast
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from tapes import file_header, records, tape

import demultiple
from demultiple import Dataset, DemultipleError, segyload, segysave
from demultiple.cli.arguments import split_arguments
from demultiple.cli.cures import fitted
from demultiple.cli.declaration import all_programs
from demultiple.sequence.chain import commands, sconstruct_text, shell_lines
from demultiple.survey import survey_of

NOISE = np.random.default_rng(0).standard_normal((150, 60)).astype("f4")
OFFSETS = 100 + 25 * np.arange(6)


def saved(data, name="b.sgy", **options):
    segysave(data, name, **options)
    return Path(name).read_bytes()


def surveyed(data):
    return survey_of(data, tfile=data.extras["tfile"])


@pytest.fixture
def shots():
    os.mkdir("shots")
    Path("shots/notes.txt").write_text("Line 7")
    return [tape(NOISE[2 * i : 2 * i + 2], f"shots/s{i + 1}.sgy", fldr=i + 1) for i in range(70)]


def test_many_files_are_one_list_in_natural_order(shots):
    Path("joined.sgy").write_bytes(b"".join(Path(each).read_bytes() for each in shots))
    whole = file_header(60) + records(NOISE[:140], fldr=np.arange(140) // 2 + 1)
    for names in ("shots", "shots/s*.sgy", shots, ",".join(shots), "joined.sgy"):
        assert saved(segyload(names)) == whole
    assert np.array_equal(segyload([shots[9], shots[1], shots[9]], n2=3).data, NOISE[[18, 19, 2]])


def test_a_program_takes_the_key_repeated_and_spares_every_file(shots, shell, failure):
    shell("sfsegyload tape=shots/s{1..3}.sgy > a.rsf")
    assert np.array_equal(demultiple.read("a.rsf"), NOISE[:6])
    assert "would overwrite an input" in failure("sfprimaries tape=shots save=shots/s12.sgy")
    assert "no file in tape=*.segy" in failure("sfsegyload 'tape=*.segy' > a.rsf")


@pytest.mark.parametrize(
    ("other", "cause"), [({"binary": [(3255, "h", 2)]}, "another unit of length"), ({"dt": 2000}, "disagree")]
)
def test_files_that_do_not_belong_together_are_refused(other, cause):
    with pytest.raises(DemultipleError, match=cause):
        segyload([tape(NOISE[:3]), tape(NOISE[:3], "b.sgy", **other)])


def test_a_key_with_two_values_draws_a_warning_unless_it_overrules_a_file(capsys):
    Path("p").write_text("a=1")
    assert split_arguments(["par=p", "a=2", "a=2"], ["a"])[0] == {"a": ["2"]} and not capsys.readouterr().err
    assert split_arguments(["a=1", "a=2"], ["a"])[0] == {"a": ["2"]}
    assert "a= is given twice, and 2 is used" in capsys.readouterr().err


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(1, 70), st.integers(20, 60), st.integers(0, 9)), min_size=1, max_size=3),
    st.sampled_from("><"),
    st.integers(0, 16),
)
def test_each_trace_is_put_at_its_time_and_gets_its_own_window_back(runs, order, trailers):
    counts, lengths, skips = np.array(runs).T
    lengths, skips = np.repeat(lengths, counts), np.repeat(skips, counts)
    traces = [NOISE[i % 150, :ns] for i, ns in enumerate(lengths)]
    binary = [(3501, "B", 2), (3297, "I", 0x01020304), (3529, "i", -1)]
    tail = b"((ACME: Notes))".ljust(3200) * trailers
    data = segyload(tape(traces, binary=binary, tail=tail, order=order, delrt=4 * skips))
    assert len(data.data) == len(traces) and data.axis(1).o == pytest.approx(0.004 * skips.min())
    for row, trace, skip in zip(data.data, traces, skips - skips.min(), strict=True):
        assert np.array_equal(row, np.pad(trace, (skip, len(row) - skip - len(trace))))
    assert saved(data)[3600:] == Path("a.sgy").read_bytes()[3600:]
    assert np.array_equal(segyload("b.sgy").data, data.data)
    for name in ("c.su", "c.sgy"):  # these cannot have the old windows
        part = data[:, 1:] if name == "c.sgy" else data
        saved(part, name)
        again = segyload(name)
        assert np.array_equal(again.data, part.data) and again.axis(1).o == pytest.approx(part.axis(1).o)


def test_a_delay_may_change_by_part_of_a_sample():
    def pulse(times):
        return np.exp(-(((times - 0.13) / 0.015) ** 2))

    delays = np.array([10, 10, 16, 16, 23, 23])
    traces = pulse(delays[:, None] / 1000 + 0.004 * np.arange(60))
    data = segyload(tape(traces, delrt=delays, offset=OFFSETS))
    np.testing.assert_allclose(data.data, [pulse(data.axis(1).values)] * 6, atol=1e-5)
    assert surveyed(data).sampling.t0 == 0.01
    saved(data)
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:], traces, atol=1e-6)
        assert [header[109] for header in file.header] == delays.tolist()


def test_su_may_vary_in_length_too():
    Path("a.su").write_bytes(records([NOISE[0], NOISE[1, :40], NOISE[2]], "<"))
    assert np.array_equal(segyload("a.su").data, NOISE[:3] * (np.arange(60) < [[60], [40], [60]]))


def test_one_wrong_length_in_a_header_does_not_lead_astray():
    for wrong in (0, 7, 500):
        assert np.array_equal(segyload(tape(NOISE, ns=np.where(np.arange(150) == 99, wrong, 60))).data, NOISE)


def test_traces_after_a_stray_text_are_not_taken_for_a_trailer():
    with pytest.raises(DemultipleError, match="damaged"):
        segyload(tape(NOISE[:70], tail=b"Notes".ljust(3200) + records(NOISE[:20])))


def test_bytes_that_were_lost_on_the_way_are_noticed():
    raw = Path(tape(NOISE)).read_bytes()
    Path("a.sgy").write_bytes(raw[: 3600 + 480 * 100 + 300] + raw[3600 + 480 * 100 + 460 :])
    with pytest.raises(DemultipleError, match=r"damaged: .*n2=100 "):
        segyload("a.sgy")
    assert np.array_equal(segyload("a.sgy", n2=100).data, NOISE[:100])


@pytest.mark.parametrize(("revision", "origin"), [(0, 0.04), (1, 0.004)])
def test_revision_0_has_no_time_scalar(revision, origin):
    data = segyload(tape(NOISE[:3], binary=[(3501, "B", revision)], delrt=40, tscalar=-10))
    assert data.axis(1).o == origin and saved(data) == Path("a.sgy").read_bytes()


def test_a_tape_label_is_passed_and_seg_d_is_named():
    raw = Path(tape(NOISE[:3])).read_bytes()
    Path("a.sgy").write_bytes(b"   1SY1.0RECORDB1".ljust(128) + raw)
    assert saved(segyload("a.sgy")) == raw
    for start in (bytes.fromhex("01018058"), b"   1SD2.1RECORD"):
        Path("d").write_bytes(start + NOISE.tobytes())
        with pytest.raises(DemultipleError, match=r"is SEG-D.*segdread"):
            segyload("d")


def test_feet_survive_su():
    saved(segyload(tape(NOISE[:6], binary=[(3255, "h", 2)], offset=OFFSETS)), "f.su")
    data = segyload("f.su")
    np.testing.assert_allclose(surveyed(data).offset, 0.3048 * OFFSETS)
    assert saved(data)[3600:] == Path("a.sgy").read_bytes()[3600:] and saved(data)[3254:3256] == b"\0\2"


@pytest.mark.parametrize(("label", "code"), [("Shot", 5), ("Midpoint", 2)])
def test_a_new_file_states_its_unit_and_sorting(label, code):
    saved(Dataset(NOISE.reshape(10, 15, 60), d1=0.004, d2=25, o2=100, d3=25, label3=label))
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert (file.bin[3255], file.bin[3229]) == (1, code)


def test_the_name_of_a_trace_header_has_no_byte_order():
    data = segyload(tape(NOISE[:3], moved={"label": (233, "8s")}, label=b"SEG00000"))
    assert saved(data, endian="little")[3832:3840] == b"SEG00000"
    assert saved(segyload("b.sgy"), endian="big") == Path("a.sgy").read_bytes()


def test_pictures_and_reports_read_seg_y(shell):
    gather = demultiple.layermod(z=[200, 450], vp=[1500, 2000, 2600], nh=24, dh=12.5, h0=50, nt=200)
    segysave(gather, "a.sgy")
    shell("sfmultplot a.sgy < a.sgy > a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "<img" in shell("sfmultreport data=a.sgy < a.sgy").stdout


def test_odd_names_survive_the_chain_and_scons():
    name = os.fsdecode(b"a\tb\xc2\xa0M\xf8re's $1.sgy")
    os.mkdir("more")
    tapes = [tape(NOISE[:2], name), tape(NOISE[2:4], "more/1.sgy") and "more/*.sgy"]
    chain = commands([], {"reading": {"tape": tapes, "n2": 3}}, name, None, ".")
    Path("SConstruct").write_text(sconstruct_text(chain))
    for command in (["scons", "-Q"], ["bash", "-c", shell_lines(chain)[0].encode("ascii")]):
        done = subprocess.run(command, capture_output=True)
        assert not done.returncode, done.stderr
        assert np.array_equal(demultiple.read("step0-traces.rsf"), NOISE[:3])
        os.remove("step0-traces.rsf")


def test_no_message_offers_a_program_a_parameter_that_it_lacks():
    texts = {
        "".join(
            part.value if isinstance(part, ast.Constant) else "1" for part in getattr(node, "values", [node])
        )
        for path in Path(demultiple.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)
    }
    messages = [
        text for text in texts if "=" in text.rpartition("; ")[2] and "; " in text and "\n" not in text
    ]
    programs = {each.name: {parameter.name for parameter in each.parameters} for each in all_programs()}
    known = {name for names in programs.values() for name in names if not re.fullmatch(r"[nod]\d|out", name)}
    assert len(messages) > 100
    for program in all_programs():
        for message in messages:
            cures = fitted(message, program.parameters).rpartition("; ")[2]
            for name, other in re.findall(r"\b(\w+)=(?:[\w.:,]*\w)?(?: \(in (sf\w+)\))?", cures):
                assert name not in known or name in programs[other or program.name], (program.name, message)
    own = next(each.parameters for each in all_programs() if each.name == "sfprimaries")
    assert fitted("x; see velout=", own) == "x; see velout= (in sfradmult)"
    assert "n2" in programs["sfprimaries"] and fitted("x; give n2=5 or dt=", own) == "x; give n2=5 or dt="
