"""SEG-Y and SU against segyio, and files whose headers are wrong."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import demultiple
from demultiple import Dataset, segyload, segysave

SAMPLES = np.random.default_rng(0).integers(-100, 100, (6, 50)).astype("f4")
STRIDE = 240 + 4 * 50


def made_by_segyio(code=1, endian="big", extended=0):
    spec = segyio.spec()
    spec.format, spec.endian, spec.ext_headers = code, endian, extended
    spec.samples, spec.tracecount = 100 + 2 * np.arange(50), 6
    with segyio.create("a.sgy", spec) as file:
        for i, trace in enumerate(SAMPLES):
            file.header[i] = {
                9: 7,
                37: -25 * i,
                71: -100,
                73: 10**8 + i,
                109: 100,
                115: 50,
                117: 2000,
                189: 3 + i,
            }
            file.trace[i] = trace.astype(file.dtype)
    return Path("a.sgy").read_bytes()


def patched(raw, changes):
    raw = bytearray(raw)
    for place, value in changes.items():
        raw[place : place + 2] = value.to_bytes(2, "big")
    Path("a.sgy").write_bytes(raw)
    return "a.sgy"


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8])
def test_every_format_loads_and_comes_back_byte_for_byte(code, endian):
    original = made_by_segyio(code, endian, extended=code % 3)
    data = segyload("a.sgy")
    assert np.array_equal(data.data, SAMPLES)
    assert (data.axis(1).o, data.axis(1).d) == (0.1, 0.002)
    assert data.extras["tfile"].data[5, [2, 11, 20, 21, 73]].tolist() == [7, -125, -100, 10**8 + 5, 8]
    segysave(data, "b.sgy")
    assert Path("b.sgy").read_bytes() == original


def test_the_commands_keep_every_header_through_files_and_pipes(shell):
    original = made_by_segyio(extended=2)
    shell("sfsegyload tape=a.sgy tfile=t.rsf hfile=h bfile=b > a.rsf && sfsegysave < a.rsf tape=b.sgy")
    shell("cat a.sgy | sfsegyload tfile=u.rsf | sfsegysave hfile=h bfile=b > c.sgy")
    assert Path("b.sgy").read_bytes() == Path("c.sgy").read_bytes() == original
    shell("sfsegyload < a.sgy > bare.rsf")
    assert np.array_equal(demultiple.read("bare.rsf").data, SAMPLES)
    assert Path("h").read_bytes().startswith(b"C 1")


@pytest.mark.parametrize(("code", "endian", "tolerance"), [(1, "little", 1e-6), (None, "big", 0)])
def test_segyio_reads_processed_samples_that_whole_numbers_cannot_hold(code, endian, tolerance):
    made_by_segyio(3)
    loaded = segyload("a.sgy")
    samples = SAMPLES[:, 10:] * np.logspace(-20, 20, 40, dtype="f4")
    segysave(
        Dataset(samples, o1=0.12, d1=0.002), "b.sgy", tfile=loaded.extras["tfile"], format=code, endian=endian
    )
    with segyio.open("b.sgy", ignore_geometry=True, endian=endian) as file:
        np.testing.assert_allclose(file.trace.raw[:], samples, tolerance)
        assert (file.samples[0], file.header[2][115], file.header[2][37]) == (120, 40, -50)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_a_cube_is_saved_with_its_geometry_and_su_finds_its_byte_order(endian):
    # 257 reads the same in both byte orders.
    samples = np.random.default_rng(1).standard_normal((2, 3, 257)).astype("f4")
    cube = Dataset(samples, d1=0.004, o2=0.1, d2=0.0125, unit2="km", o3=1, d3=0.025, unit3="km")
    segysave(cube, "a.su", endian=endian)
    with segyio.su.open("a.su", ignore_geometry=True, endian=endian) as file:
        assert [file.header[4][byte] for byte in (9, 13, 71, 73, 81)] == [2, 2, -100, 102500, 113750]
    assert np.array_equal(segyload("a.su").data, samples.reshape(6, 257))


def test_wrong_headers_are_named_and_can_be_overridden(capsys):
    raw = made_by_segyio(5)
    for changes, cause, cure in [
        ({3216: 4000}, "disagree", {"dt": 0.002}),
        ({3600 + 3 * STRIDE + 116: 1000}, "disagree", {"dt": 0.002}),
        ({3224: 0}, "format 0", {"format": 5}),
        ({3224: 3}, "not all 50 samples", {"format": 5}),
    ]:
        with pytest.raises(demultiple.DemultipleError, match=cause):
            segyload(patched(raw, changes))
        assert np.array_equal(segyload("a.sgy", **cure).data, SAMPLES)
    # 270 samples would divide the file evenly too, but the traces know better.
    assert np.array_equal(segyload(patched(raw, {3220: 270})).data, SAMPLES)
    assert "binary header gives 270" in capsys.readouterr().err
    assert np.array_equal(segyload(patched(raw, {3504: 0x2020})).data, SAMPLES)


def test_mistakes_at_the_command_line(shell, failure):
    Path("cut.sgy").write_bytes(made_by_segyio()[:-10])
    segysave(segyload("a.sgy"), "su.sgy", su=True)
    assert "n2=5" in failure("sfsegyload tape=cut.sgy > a.rsf")
    assert "su=y" in failure("sfsegyload tape=su.sgy > a.rsf")
    assert "su=n" in failure("sfsegyload tape=a.sgy su=y > a.rsf")
    assert "overwrite" in failure("sfsegyload tape=a.sgy tfile=a.sgy > a.rsf")
    shell("sfsegyload tape=cut.sgy n2=5 tfile=t.rsf > a.rsf")
    assert "5 traces, the input 6" in failure("sfsegyload tape=a.sgy | sfsegysave tfile=t.rsf tape=b.sgy")
    assert not Path("b.sgy").exists()


@given(
    st.integers(0, 6300),
    st.dictionaries(st.sampled_from([3216, 3220, 3224, 3268, 3504, 3714]), st.integers(0, 65535)),
)
def test_a_damaged_file_gives_its_own_samples_or_a_message(length, changes):
    Path("a.sgy").write_bytes(Path(patched(made_by_segyio(5), changes)).read_bytes()[: 6300 - length])
    try:
        data = segyload("a.sgy", format=5).data
    except demultiple.DemultipleError as error:
        assert ";" in str(error)
    else:
        assert np.array_equal(data, SAMPLES[: len(data)])


def test_the_reference_files(shared):
    folder = shared / "data" / "formats" / "segy"
    paths = [p for p in folder.iterdir() if p.suffix != ".npy"] + list(
        (shared / "data" / "field").glob("*.su")
    )
    assert len(paths) > 15
    for path in paths:
        data = segyload(path)
        endian = "little" if any(word in path.name for word in ("lsb", "00001034", "planes")) else "big"
        opened = segyio.su.open if path.suffix == ".su" else segyio.open
        with opened(path, ignore_geometry=True, endian=endian) as file:
            right = Path(f"{path}.npy")
            expected = np.load(right) if right.exists() else file.trace.raw[:]
            interval = file.header[0][117] or (4000 if path.suffix == ".su" else file.bin[3217])
        assert np.array_equal(data.data.ravel(), expected.ravel().astype("f4")), path.name
        assert data.axis(1).d == interval / 1e6, path.name
        if path.suffix != ".su" and "00001034" not in path.name:  # whose floats get normalised
            segysave(data, "back.sgy")
            assert Path("back.sgy").read_bytes() == path.read_bytes(), path.name
    assert segyload(folder / "delay-scalar.sgy").axis(1).o == 1.0
