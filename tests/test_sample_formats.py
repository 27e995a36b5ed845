"""RSF files whose samples are not what their header says, and headers that no longer fit their table."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import demultiple
from demultiple.io.plausible import is_ibm, likelier_type

TYPES = {"native_float": "=f4", "xdr_float": ">f4", "native_double": "=f8", "xdr_double": ">f8"}
TYPES |= {"native_int": "=i4", "xdr_int": ">i4", "native_short": "=i2", "xdr_short": ">i2"}


@cache
def gather():
    data = demultiple.layermod(z=[200, 450], vp=[1500, 2000, 2600], nh=31, nt=250, snr=30).data
    return data / np.abs(data).max() * 20000


def said_of(raw, stated, capsys, sizes="n1=250 n2=31"):
    Path("samples").write_bytes(raw)
    Path("a.rsf").write_text(f"{sizes} data_format={stated} in=samples\n")
    try:
        demultiple.read("a.rsf")
    except demultiple.DemultipleError as error:
        return str(error)
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("true", "stated"),
    [
        *((true, "native_float") for true in TYPES if true not in ("native_float", "xdr_short")),
        *(
            ("native_float", stated)
            for stated in ("xdr_float", "native_double", "native_int", "native_short")
        ),
        ("xdr_double", "native_double"),
        ("xdr_int", "native_int"),
        ("xdr_short", "native_short"),
    ],
)
def test_the_true_format_is_named(true, stated, capsys):
    raw = gather().astype(TYPES[true]).tobytes()
    assert not said_of(raw, true, capsys)
    assert f"data_format={true}" in said_of(raw, stated, capsys)


def test_text_and_spare_bytes_are_named(capsys):
    text = " ".join(map(str, gather().ravel())).encode()
    assert "data_format=ascii_float" in said_of(text, "native_float", capsys)
    assert "longer than n1=240 n2=31" in said_of(gather().tobytes(), "native_float", capsys, "n1=240 n2=31")


def test_a_pipe_is_checked_too(shell):
    head = b'n1=250 n2=31 d1=0.004 data_format=native_float in="stdin"\n\x0c\x0c\x04'
    Path("a.rsf").write_bytes(head + gather().astype("f8").tobytes())
    assert "native_double" in shell("cat a.rsf | sfsegysave > a.sgy || true").stderr


@given(
    kind=st.sampled_from(["noise", "tails", "whole", "spikes", "velocity", "muted"]),
    power=st.integers(-42, 30),
    size=st.integers(1, 5000),
    seed=st.integers(0, 99),
)
def test_true_floats_are_never_doubted(kind, power, size, seed):
    random, x = np.random.default_rng(seed), np.linspace(-12, 12, size)
    noise = random.standard_normal(size)
    values = {
        "noise": noise * 10.0**power,
        "tails": (1 - 2 * x**2) * np.exp(-(x**2)) * 10.0**power,
        "whole": np.round(noise * 2.0 ** abs(power / 2)),
        "spikes": (noise > 2) * 10.0**power,
        "velocity": np.where(x < 0, 1500, 3500) + 50 * noise,
        "muted": noise * (x > 0),
    }[kind].astype("f4")
    assert likelier_type(values.view(np.uint8), values.dtype) is None
    assert not is_ibm(values.view("u4"))


def after(step, name="a.rsf", keys=""):
    """Add to a header what one of Madagascar's programs would."""
    with open(name, "a") as header:
        header.write(f"4.3-git\t{step}\ta/b/c:\tme@here\tMon Jan  1 00:00:00 2024\n\n\t{keys}\n")


def test_an_inherited_table_must_have_been_sorted_with_its_traces(shell, failure):
    demultiple.segysave(demultiple.Dataset(gather(), d1=0.004, d2=10), "a.sgy")
    shell("sfsegyload tape=a.sgy tfile=t.rsf > a.rsf")
    after("sfbandpass")
    assert not shell("sfsegysave < a.rsf tape=b.sgy").stderr
    after("sfheadersort")
    assert "sfheadersort has reordered" in failure("sfsegysave < a.rsf tape=c.sgy")
    assert not Path("c.sgy").exists()
    assert "sfheadersort" in shell("sfregshot < a.rsf tfile=t.rsf > r.rsf").stderr
    after("sfheadersort", "t.rsf")
    assert not shell("sfsegysave < a.rsf tape=c.sgy").stderr
    after("sfreverse", keys="o2=30 d2=-1")
    assert "sfreverse has reversed" in failure("sfsegysave < a.rsf tape=c.sgy")
    Path("t.rsf").unlink()
    assert "head=t.rsf, which is not here; give tfile=" in failure("sfsegysave < a.rsf tape=c.sgy")
