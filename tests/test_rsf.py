"""RSF files and pipes, through the Python API."""

import json
import os
import shutil
import socket
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from demultiple import Axis, Dataset, DemultipleError, read, write
from demultiple.io import rsf

SAMPLES = np.arange(6, dtype="f").reshape(2, 3) - 1.5
HEADER = 'n1=3 d1=0.004 label1="Zeit ä"\nn2=2 o2=-25\ndata_format="native_float"\nin="a.bin"\n'


def saved(header=HEADER, samples=SAMPLES.tobytes()):  # noqa: B008
    Path("a.rsf").write_bytes(header if isinstance(header, bytes) else header.encode())
    Path("a.bin").write_bytes(samples)
    return "a.rsf"


def through_a_pipe(raw):
    os.mkfifo("pipe")
    writer = threading.Thread(target=Path("pipe").write_bytes, args=[raw])
    writer.start()
    try:
        return read("pipe")
    finally:
        writer.join()
        os.remove("pipe")


def test_the_files_that_madagascar_wrote(shared):
    folder = shared / "data/formats/rsf"
    files = json.loads((folder / "expected.json").read_text())["files"]
    assert set(files) == {path.name for path in folder.glob("*.rsf")}
    for name, expected in files.items():
        found = read(folder / name)
        assert (list(found.shape), found.data.dtype.name) == (expected["shape"], expected["dtype"]), name
        for axis, keys in zip(found.axes, expected["axes"], strict=False):
            given = {key: value for key, value in keys.items() if value is not None}
            assert axis == Axis(**given) and axis.has_spacing == ("d" in given), name
        flat = found.data.ravel().astype(complex)
        for key, weights in (("sum", 1), ("weighted_sum", np.arange(1, flat.size + 1))):
            assert np.sum(weights * flat) == pytest.approx(complex(*np.ravel(expected[key])), rel=1e-12), name
        assert found.keys.items() >= expected.get("keys", {}).items(), name


def test_an_old_field_header(shared):
    path = shared / "data/field/viking-cmp807.HH"
    gather = read(path)
    assert gather.axes[:2] == (Axis(1000, 0, 0.004, "time (s)"), Axis(60, 0.262, 0.05, "offset (km)"))
    np.testing.assert_array_equal(gather.data.ravel(), np.frombuffer(path.read_bytes()[-240_000:], ">f4"))
    write("copy.rsf", gather)
    np.testing.assert_array_equal(np.fromfile("copy.rsf@", "f"), gather.data.ravel())


HOSTILE = st.sampled_from(
    ["n1=5", '" n1=5 "', "a b", "in=/dev/zero", "\nn2=7", "\x0c\x0c\x04", "é€水", "#", "'"]
)
TEXT = st.lists(HOSTILE | st.text(max_size=5), max_size=3).map("".join)
NUMBER = st.floats(-1e9, 1e9).map(lambda value: float(f"{value:.12g}"))
TYPES = st.sampled_from(["f4", ">f4", "i4", ">i2", "i8", "u1", "i1", "c8"])


def as_held(text):
    """RSF has no escapes for double quotes and control characters."""
    return "".join("'" if c == '"' else " " if c < " " or c == "\x7f" else c for c in text).replace(
        "\ufeff", ""
    )


@given(
    arrays(TYPES, array_shapes(max_dims=4, min_side=2, max_side=3)), NUMBER, NUMBER, TEXT, TEXT, st.booleans()
)
def test_a_round_trip_keeps_samples_and_text_sets_no_key(samples, origin, step, label, note, is_packed):
    keys = {"o1": origin, "d1": step, "label1": label, "unit1": note, "note": note}
    write("a.rsf", samples, **keys, **{"out": "stdout"} if is_packed else {})
    write("b.rsf", read("a.rsf"))
    back = read("b.rsf")
    assert back.data.tobytes() == samples.astype(samples.dtype.newbyteorder("=")).tobytes()
    assert back.shape == samples.shape
    assert back.axis(1) == Axis(samples.shape[-1], origin, step, as_held(label), as_held(note))
    assert back.keys == {"note": as_held(note)}


@given(TEXT)
def test_a_key_is_kept_or_refused(key):
    data = Dataset(SAMPLES)
    data.keys[key] = "1"
    try:
        write("a.rsf", data)
    except DemultipleError as error:
        assert "cannot be an extra header key" in str(error)
    else:
        assert read("a.rsf").keys == {key: "1"}


@pytest.mark.parametrize("name", ["a b.rsf", "n1=5 é.rsf", "it's.rsf", 'q" n1=5.rsf'])
def test_names_of_files_and_folders_set_no_key(name, monkeypatch):
    os.mkdir("x n2=9")
    monkeypatch.chdir("x n2=9")
    write(name, SAMPLES)
    np.testing.assert_array_equal(read(name).data, SAMPLES)


def test_lower_rank_and_long_text_overwrite_what_was_inherited():
    write("a.rsf", np.zeros((2, 3, 4)), d3=5, label3="Shot", title="é" * 3000)
    cube = read("a.rsf")
    write("b.rsf", cube.like(SAMPLES, [Axis(3), Axis(2)]))
    flat = read("b.rsf")
    assert flat.shape == (2, 3) and flat.axis(3) == Axis(1) and flat.keys["title"].startswith("éé")
    assert max(map(len, Path("b.rsf").read_bytes().splitlines())) < 4096


def test_other_types_are_stored_as_madagascar_can_use_them():
    for given_type, stored in (("f8", "f4"), ("c16", "c8"), ("?", "i4"), ("u2", "i4")):
        write("a.rsf", np.ones((2, 3), given_type).T)
        assert read("a.rsf").data.dtype == stored and read("a.rsf").data.tolist() == [[1, 1]] * 3


@pytest.mark.parametrize(
    ("samples", "keys", "message"),
    [
        (np.array([1e300]), {}, "too large for single precision"),
        (np.zeros((0, 3)), {}, "no samples"),
        (np.array(["a"]), {}, "cannot hold samples"),
        (SAMPLES, {"n1": 5}, "do not fit an array"),
        (SAMPLES, {"d1": np.nan}, "give finite numbers"),
        (SAMPLES, {"d1": "4 ms"}, "d1=4 ms is not a number"),
    ],
)
def test_a_failed_write_leaves_the_old_file(samples, keys, message):
    write("a.rsf", SAMPLES)
    with pytest.raises(DemultipleError, match=message):
        write("a.rsf", samples, **keys)
    assert sorted(os.listdir()) == ["a.rsf", "a.rsf@"]
    np.testing.assert_array_equal(read("a.rsf").data, SAMPLES)


def test_changing_the_array_changes_no_file_until_it_is_written():
    write("a.rsf", SAMPLES)
    data = read("a.rsf")
    data.data *= 2
    np.testing.assert_array_equal(read("a.rsf").data, SAMPLES)
    write("a.rsf", data)
    np.testing.assert_array_equal([read("a.rsf").data, data.data], [2 * SAMPLES] * 2)


@pytest.mark.parametrize("in_memory", [1 << 26, 4])
def test_a_pipe_is_read_in_memory_or_through_the_disk(in_memory, monkeypatch):
    monkeypatch.setattr(rsf, "_LARGEST_IN_MEMORY", in_memory)
    samples = np.frombuffer(b"\n\x0c\x0c\x04" * 6, "i4")
    write("a.rsf", samples, out="stdout")
    raw = Path("a.rsf").read_bytes()
    np.testing.assert_array_equal(through_a_pipe(raw).data, samples)
    with pytest.raises(DemultipleError, match="too short: it has 23 bytes"):
        through_a_pipe(raw[:-1])
    with pytest.raises(DemultipleError, match=r"claims 4e\+18 bytes"):
        through_a_pipe(raw.replace(b"n1=6", b"n1=1000000000 n2=1000000000"))


def test_sizes_beyond_32_bits():
    saved("n1=2000 n2=1100 n3=1000 data_format=native_float in=a.bin")
    with open("a.bin", "r+b") as sparse:
        sparse.seek(4 * (2_200_000_000 - 1))
        sparse.write(np.float32(7).tobytes())
    try:
        data = read("a.rsf").data
        assert (data.size, data[0, 0, 0], data[-1, -1, -1]) == (2_200_000_000, -1.5, 7)
    finally:
        os.remove("a.bin")


def test_a_file_larger_than_memory_can_be_read():
    saved("n1=1000 n2=1000 n3=250000 data_format=native_float in=a.bin")
    try:
        os.truncate("a.bin", 10**12)
        assert read("a.rsf").data[0, 0, 1] == -0.5
    finally:
        os.remove("a.bin")


def test_the_data_path_is_a_prefix_and_is_looked_for_in_madagascars_order(monkeypatch):
    def binary(**keys):
        write("a.rsf", SAMPLES, **keys)
        np.testing.assert_array_equal(read("a.rsf").data, SAMPLES)
        return Path("a.rsf").read_text().rsplit("in=", 1)[1].strip().strip('"')

    os.mkdir("work")
    monkeypatch.chdir("work")
    assert binary() == "./a.rsf@"
    Path("../.datapath").write_text("datapath=./home_\n")
    assert binary() == "./home_a.rsf@"
    monkeypatch.setenv("DATAPATH", "./variable_")
    assert binary() == "./variable_a.rsf@"
    Path(".datapath").write_text(
        f"datapath=./any_\n{socket.gethostname()} datapath=./here_\nfar datapath=/far/\n"
    )
    assert binary() == "./here_a.rsf@"
    assert binary(datapath="./key_") == "./key_a.rsf@"
    assert binary(out="mine.bin") == "mine.bin"
    write("whole.rsf", SAMPLES, out="whole.rsf")
    assert Path("whole.rsf").read_bytes().endswith(SAMPLES.tobytes())
    with pytest.raises(DemultipleError, match="cannot write absent/a"):
        binary(datapath="absent/")


def test_a_relative_binary_is_found_beside_its_header_unless_that_is_ambiguous():
    write("a.rsf", SAMPLES)
    os.mkdir("moved")
    for name in ("a.rsf", "a.rsf@"):
        shutil.move(name, "moved")
    np.testing.assert_array_equal(read("moved/a.rsf").data, SAMPLES)
    write("a.rsf", SAMPLES + 1)
    with pytest.raises(DemultipleError, match="one file here and another beside the header"):
        read("moved/a.rsf")


@pytest.mark.parametrize(
    "header",
    [
        HEADER.replace("\n", "\r\n"),
        HEADER.replace("\n", "\r").rstrip(),
        HEADER.replace("-", "\u2212").replace("n1=3 ", "n1=3\u00a0"),
        "n1=9 stray words\n" + HEADER + "\x1a",
        *(HEADER.encode(code) for code in ("utf-8-sig", "utf-16", "cp1252")),
    ],
)
def test_a_header_as_editors_save_it(header):
    data = read(saved(header))
    assert data.axes == (Axis(3, 0, 0.004, "Zeit ä"), Axis(2, -25)) and data.data.tolist() == SAMPLES.tolist()


def test_a_label_in_an_unknown_code_page_keeps_its_bytes():
    write("b.rsf", read(saved(HEADER.replace("Zeit ä", "Время").encode("cp1251"))))
    assert Path("b.rsf").read_bytes().rsplit(b"label1=", 1)[1].startswith('"Время"'.encode("cp1251"))


@pytest.mark.parametrize("code", ["ascii", "utf-8-sig", "utf-16"])
def test_samples_as_text(code):
    text = "-1.5\t-.5 +5e-1\r\n\r\n1.5 2.5\n3.5E0".encode(code)
    np.testing.assert_array_equal(read(saved("n1=3 n2=2 esize=0 in=a.bin", text)).data, SAMPLES)


@pytest.mark.parametrize(
    ("header", "samples", "message"),
    [
        ("", b"", "is empty"),
        ("\0\1\2", b"", "use sfsegyload"),
        (HEADER, bytes(23), "has 23 bytes and n1=3 n2=2 needs 24"),
        (HEADER + "n3=1e15 n4=1e15", bytes(24), "too short"),
        (HEADER + "in=gone.bin", b"", "gone.bin of a.rsf is missing"),
        (HEADER + "in=stdin", b"", "ends before its samples begin"),
        (HEADER.replace("in=", "ni="), b"", "has no in="),
        (HEADER.replace("data_format", "format"), b"", "has no data_format="),
        (HEADER + "data_format=native_uint8", b"", "is not known"),
        (HEADER + "n2=0", b"", "not a count"),
        (HEADER + "n2=-2", b"", "not a count"),
        (HEADER + "n2=1.5", b"", "not a count"),
        (HEADER + "d1=0,004", b"", "not a number"),
        (HEADER + "d1=nan", b"", "not a number"),
        (HEADER + "d1 = 0.002", b"", "space after d1"),
        (HEADER + "unit2= km", b"", "space after unit2="),
        (HEADER + 'title="open', b"", "line 5 of a.rsf leaves a quote open"),
        (HEADER + "data_format=ascii_float", b"1,5 2 3 4 5 6", "decimal points"),
        (HEADER + "data_format=ascii_float", b"1 2 3 4 5", "has 5 numbers"),
        (HEADER + "data_format=ascii_int", b"1 2 3 4 5 6.5", "not int32"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(header, samples, message):
    with pytest.raises(DemultipleError, match=message) as caught:
        read(saved(header, samples))
    assert ";" in str(caught.value)


@given(st.integers(0, len(HEADER)), st.integers(0, 5), st.binary(max_size=4))
def test_any_damage_gives_the_files_own_samples_or_a_message(place, cut, junk):
    raw = HEADER.encode()
    try:
        data = read(saved(raw[:place] + junk + raw[place + cut :])).data
    except DemultipleError:
        return
    assert SAMPLES.tobytes().startswith(data.tobytes())
