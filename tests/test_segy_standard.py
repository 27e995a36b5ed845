"""SEG-Y files that are written here byte by byte, as the standard numbers them."""

import struct
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from surveys import difference

import demultiple
from demultiple import Dataset, DemultipleError, segyload, segysave

BYTES = {"trid": (29, "h"), "scalco": (71, "h"), "sx": (73, "i"), "gx": (81, "i"), "delrt": (109, "h")}
BYTES |= {"ns": (115, "H"), "dt": (117, "H"), "trwf": (169, "h")}
CODES = {"f4": 5, "i4": 2, "i2": 3}
NOISE = np.random.default_rng(0).standard_normal((6, 300)).astype("f4")
REVISION_2 = [(3501, "B", 2), (3297, "I", 0x01020304)]
PLACES = [{"scalco": -10, "sx": 50000, "gx": 50500 + 125 * i} for i in range(31)]
ORDERS = pytest.mark.parametrize("order", "><")


def packed(size, fields, order, first=1):
    raw = bytearray(size)
    for byte, kind, value in fields:
        struct.pack_into(order + kind, raw, byte - first, value)
    return bytes(raw)


def written(traces, keys=None, sample="f4", binary=(), order=">", extra=None, text="C 1", trailer=b""):
    ns = len(traces[0]) % 65536
    fields = [(3217, "H", 4000), (3221, "H", ns), (3225, "h", CODES[sample]), (3501, "B", 1), *binary]
    parts = [text.ljust(3200).encode("cp037"), packed(400, fields, order, 3201)]
    for i, trace in enumerate(traces):
        own = {"ns": ns, "dt": 4000, "trid": 1} | (keys[i] if keys else {})
        parts += [packed(240, [(*BYTES[key], int(value)) for key, value in own.items()], order)]
        parts += [extra[i] if extra else b"", np.asarray(trace).astype(order + sample).tobytes()]
    Path("a.sgy").write_bytes(b"".join(parts) + trailer)
    return "a.sgy"


def saved(data, **options):
    segysave(data, "b.sgy", **options)
    return Path("b.sgy").read_bytes()


def field(raw, byte, kind, order=">"):
    return struct.unpack_from(order + kind, raw, byte - 1)[0]


@cache
def gather():
    return demultiple.layermod(z=[200, 450], vp=[1500, 2000, 2600], nh=31, dh=12.5, h0=50, nt=250).data


def primaries(path):
    data = segyload(path)
    return demultiple.srme(data, tfile=data.extras["tfile"]).data


@cache
def expected():
    return demultiple.srme(Dataset(gather(), d1=0.004, o2=50, d2=12.5)).data


@pytest.mark.parametrize(
    ("first", "keys"),
    [(0 * NOISE[0], {"trid": 2}), (NOISE[0], {"trid": 21, "dt": 1000}), (0 * NOISE[0], {"trid": 0, "dt": 0})],
)
def test_the_time_origin_is_that_of_the_live_traces(first, keys, capsys):
    data = segyload(written([first, *NOISE], [keys, *[{"delrt": 200}] * 6]))
    assert (data.axis(1).o, data.axis(1).d) == (0.2, 0.004) and not capsys.readouterr().err
    original, table = Path("a.sgy").read_bytes(), data.extras["tfile"]
    assert saved(data) == original
    assert saved(Dataset(data.data, d1=0.004), tfile=table) == original  # with the origin of sfsegyread
    later = saved(Dataset(data.data[:, 50:], o1=0.4, d1=0.004), tfile=table)
    assert field(later, 3600 + 1240 + 109, "h") == 400


def test_an_origin_from_a_dead_first_trace_is_named(capsys):
    data = segyload(written([np.zeros(250), *gather()], [{"trid": 2}, *(k | {"delrt": 200} for k in PLACES)]))
    demultiple.regshot(Dataset(data.data, d1=0.004), tfile=data.extras["tfile"])
    assert "set o1=0.2" in capsys.readouterr().err


@pytest.mark.parametrize(("used", "other"), [(11, 12), (1, 14), (11, 1), (12, 13)])
def test_one_kind_of_sensor_is_worked_on_and_the_others_pass(used, other, capsys):
    traces = np.stack([gather()[:, ::-1], gather()], axis=1).reshape(62, -1)
    result = primaries(written(traces, [keys | {"trid": code} for keys in PLACES for code in (other, used)]))
    assert difference(result[1::2], expected()) < 0.01 and np.array_equal(result[::2], traces[::2])
    assert f"not the 31 with trid={other}" in capsys.readouterr().err


@pytest.mark.slow(after=3)
@pytest.mark.parametrize("code", [-1, 6, 18, 19, 20, 21, 22, 30])
def test_auxiliary_traces_pass_unchanged(code, capsys):
    sweep = np.sin(np.arange(250) ** 2 / 400).astype("f4")
    result = primaries(written([sweep, *gather()], [PLACES[3] | {"trid": code}, *PLACES]))
    assert np.array_equal(result[0], sweep) and difference(result[1:], expected()) < 0.01
    assert "trid" not in capsys.readouterr().err


def test_an_optional_code_on_every_trace_is_seismic_data():
    assert difference(primaries(written(gather(), [k | {"trid": 101} for k in PLACES])), expected()) < 0.01


@ORDERS
@pytest.mark.parametrize("sample", ["i2", "i4"])
def test_whole_numbers_are_weighted(sample, order):
    whole, powers = np.round(NOISE * 5000), np.array([0, 3, 10, 24, 7, 1])
    data = segyload(written(whole, [{"trwf": n} for n in powers], sample, order=order))
    assert np.array_equal(data.data, whole / 2.0 ** powers[:, None])
    assert saved(data) == Path("a.sgy").read_bytes()
    saved(data.like(data.data / 3), tfile=data.extras["tfile"])
    with segyio.open("b.sgy", ignore_geometry=True, endian={">": "big", "<": "little"}[order]) as file:
        assert np.array_equal(file.trace.raw[:], data.data / 3) and not file.attributes(169)[:].any()
    # As sfsegyread and earlier versions load them.
    assert saved(Dataset(whole, d1=0.004), tfile=data.extras["tfile"]) == Path("a.sgy").read_bytes()


def test_weights_that_cannot_be_applied_or_were_not_are_named(capsys):
    whole = np.round(gather() / np.abs(gather()).max() * 30000)
    assert np.array_equal(segyload(written(whole, [{"trwf": 8224}] * 31, "i2")).data, whole)
    assert "none is applied" in capsys.readouterr().err
    table = segyload(written(whole, [k | {"trwf": i % 3} for i, k in enumerate(PLACES)], "i2")).extras[
        "tfile"
    ]
    demultiple.regshot(Dataset(whole, d1=0.004), tfile=table)
    assert "(trwf), which are not applied" in capsys.readouterr().err


@ORDERS
def test_the_extended_count_and_interval_are_read_and_kept_true(order):
    extended = [(3217, "H", 62), (3269, "i", 300), (3273, "d", 62.5), (3513, "Q", 6), (3521, "Q", 3600)]
    data = segyload(written(NOISE, [{"dt": 62}] * 6, binary=[*REVISION_2, *extended], order=order))
    assert data.axis(1).d == 62.5e-6 and saved(data) == Path("a.sgy").read_bytes()
    table = data.extras["tfile"]
    for endian, new in (("big", ">"), ("little", "<")):
        fewer = table.like(table.data[:4], ())
        raw = saved(Dataset(NOISE[:4, ::3], d1=187.5e-6), tfile=fewer, endian=endian)
        found = [field(raw, *each, new) for each in ((3221, "H"), (3269, "i"), (3273, "d"), (3297, "I"))]
        assert found == [100, 100, 187.5, 0x01020304]
        assert [field(raw, byte, "Q", new) for byte in (3513, 3521)] == [4, 3600]
        assert segyload("b.sgy").axis(1).d == 187.5e-6


def test_the_free_space_of_older_files_is_not_read_as_revision_2():
    data = segyload(
        written(NOISE, binary=[(3269, "i", 77), (3273, "d", 62.5), (3507, "i", 1), (3529, "i", 1)])
    )
    assert np.array_equal(data.data, NOISE) and data.axis(1).d == 0.004
    assert saved(data) == Path("a.sgy").read_bytes()
    saved(Dataset(NOISE, d1=62.5e-6), tfile=data.extras["tfile"])
    assert np.array_equal(segyload("b.sgy").data, NOISE) and segyload("b.sgy").axis(1).d == 62.5e-6


@ORDERS
@pytest.mark.parametrize(("short", "is_stated"), [(4464, True), (0, True), (65535, True), (4464, False)])
def test_70000_samples(short, is_stated, order, capsys):
    traces = np.random.default_rng(1).standard_normal((3, 70000)).astype("f4")
    binary = [(3221, "H", short), *([*REVISION_2, (3269, "i", 70000)] if is_stated else [])]
    data = segyload(written(traces, [{"ns": short}] * 3, binary=binary, order=order))
    assert np.array_equal(data.data, traces) and not capsys.readouterr().err
    assert field(saved(data), 3269, "i", order) == 70000
    assert np.array_equal(segyload("b.sgy").data, traces)


def test_segyio_reads_the_long_traces_that_are_saved():
    traces = np.random.default_rng(1).standard_normal((2, 70000)).astype("f4")
    saved(Dataset(traces, d1=0.001))
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], traces)
    with pytest.raises(DemultipleError, match="write SEG-Y"):
        segysave(Dataset(traces, d1=0.001), "b.su")


def extension(i, order):
    numbers = [
        (97, "d", 5000.0),
        (113, "d", 5050 + 12.5 * i),
        (137, "I", 250),
        (145, "d", 4000),
        (157, "H", 2),
    ]
    return packed(232, numbers, order) + b"SEG00001" + bytes([i, 1, 2, 3] * 58) + b"PRIVATE1"


@ORDERS
@pytest.mark.parametrize("count", [[(3507, "i", 2)], [(3502, "B", 1), (3507, "H", 2), (3509, "H", 9)]])
def test_extra_trace_headers_and_trailers_are_read_and_come_back(count, order):
    extra = [extension(i, order) for i in range(31)]
    binary = [*REVISION_2, *count, (3529, "i", 1)]
    data = segyload(written(gather(), binary=binary, order=order, extra=extra, trailer=b"end".ljust(3200)))
    assert np.array_equal(data.data, gather()) and saved(data) == Path("a.sgy").read_bytes()
    assert difference(primaries("a.sgy"), expected()) < 0.01  # only the extension has coordinates
    other, endian = ("<", "little") if order == ">" else (">", "big")
    raw = saved(Dataset(gather()[:, :200], d1=0.004), tfile=data.extras["tfile"], endian=endian)
    assert [field(raw, 3840 + byte, kind, other) for byte, kind in ((113, "d"), (137, "I"))] == [5050, 200]
    assert raw[4080:4320] == extra[0][240:] and np.array_equal(segyload("b.sgy").data, gather()[:, :200])
    # Without their columns, the file must not promise them.
    table = data.extras["tfile"]
    assert field(saved(data, tfile=table.like(table.data[:, :91], ())), 3507, "H", order) == 0
    assert np.array_equal(segyload("b.sgy").data, gather())


@given(st.integers(0, 3), st.integers(0, 2), st.integers(1, 300), st.integers(1, 6), st.sampled_from("><"))
def test_any_layout_of_revision_2_comes_back(extra, trailers, ns, count, order):
    binary = [
        *REVISION_2,
        (3269, "i", ns),
        (3507, "i", extra),
        (3513, "Q", count),
        (3529, "i", trailers or -1),
    ]
    more = [bytes([i + 1]) * 240 * extra for i in range(count)]
    data = segyload(
        written(NOISE[:count, :ns], None, "f4", binary, order, more, trailer=b" " * 3200 * (trailers or 1))
    )
    assert np.array_equal(data.data, NOISE[:count, :ns]) and saved(data) == Path("a.sgy").read_bytes()


def test_the_text_header_keeps_its_punctuation():
    text = "C 1 " + "".join(map(chr, range(33, 127)))
    data = segyload(written(NOISE, text=text), hfile="h")
    assert Path("h").read_text() == text.ljust(3200)
    assert saved(data, hfile="h") == Path("a.sgy").read_bytes()
    Path("h").write_text("C 1 a|b! [c]^\n")
    assert saved(data, hfile="h")[5:13] == bytes.fromhex("4f825a40ad83bd5f")  # as sfsegywrite has them


@ORDERS
def test_su_whose_samples_have_the_other_byte_order_than_its_headers(order, capsys):
    head = packed(240, [(115, "H", 250), (117, "H", 4000)], order)
    other = "<" if order == ">" else ">"
    for traces in (gather(), np.round(gather() / np.abs(gather()).max() * 100)):
        Path("a.su").write_bytes(b"".join(head + trace.astype(other + "f4").tobytes() for trace in traces))
        assert np.array_equal(segyload("a.su").data, traces) and not capsys.readouterr().err


@pytest.mark.parametrize(("true", "stated"), [(1, 5), (5, 1), (2, 5), (2, 1), (5, 2), (1, 2), (3, 5), (5, 3)])
def test_samples_in_another_format_are_named(true, stated, capsys):
    samples = gather() / np.abs(gather()).max() * 30000
    raw = bytearray(saved(Dataset(samples if true in (1, 5) else samples.round(), d1=0.004), format=true))
    segyload("b.sgy")
    assert not capsys.readouterr().err
    raw[3225] = stated
    Path("a.sgy").write_bytes(raw)
    try:
        segyload("a.sgy")
        said = capsys.readouterr().err
    except DemultipleError as error:
        said = str(error)
    assert f"; give format={true}" in said
