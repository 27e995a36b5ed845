"""sfmultplot and sfmultqc."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import demultiple
from demultiple import Dataset, multplot, multqc

AXES = {"d1": 0.004, "label1": "Time", "unit1": "s", "o2": -40, "d2": 20, "label2": "Offset", "unit2": "m"}
PRIMARIES, MULTIPLES = np.random.default_rng(0).standard_normal((2, 4, 5, 60)).astype("f4")


def line(samples, **keys):
    return Dataset(samples, **AXES | {"d3": 20} | keys)


def test_removal_is_what_was_left_of_the_multiples():
    left = np.array([0.1, 0.1, 0.5, 0.1], "f4")[:, None, None]
    figures = multqc(
        line(PRIMARIES + left * MULTIPLES), data=line(PRIMARIES + MULTIPLES), answer=line(PRIMARIES)
    )
    assert figures["removal"] == pytest.approx(
        10 * np.log10(np.sum(MULTIPLES**2) / np.sum((left * MULTIPLES) ** 2))
    )
    assert figures["worst"] == pytest.approx(6.02, abs=0.01)


def test_only_the_window_and_the_shots_of_the_answer_count():
    result = PRIMARIES + MULTIPLES
    result[1::2, 1:4, 10:31] -= 0.9 * MULTIPLES[1::2, 1:4, 10:31]
    answer = line(PRIMARIES[1::2], o3=20, d3=40)
    figures = multqc(
        line(result), data=line(PRIMARIES + MULTIPLES), answer=answer, tmin=0.04, tmax=0.12, hmax=20
    )
    assert figures["removal"] == pytest.approx(20, abs=1e-3)


@pytest.mark.slow
def test_the_commands(shell, failure):
    demultiple.write("data.rsf", line(1e-25 * PRIMARIES))
    demultiple.write("half.rsf", line(0.5e-25 * PRIMARIES))
    demultiple.write("late.rsf", line(PRIMARIES, o1=1))
    assert (
        shell("sfmultqc < half.rsf data=data.rsf").stdout
        == "energy removed: 25 %\nenergy lowered by: 6.02 dB\n"
    )
    assert "window them alike" in failure("sfmultqc < late.rsf data=data.rsf")
    shell("sfmultplot < data.rsf half.rsf title='$x^$ é' > a.png; sfmultplot data.rsf < /dev/null > a.pdf")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG") and Path("a.pdf").read_bytes().startswith(
        b"%PDF"
    )
    assert "0 to 60" in failure("sfmultplot < data.rsf shot=500 > a.png")


def test_the_score_is_the_reference_score(shared):
    folder = shared / "data/sets/marine"
    data, answer = (demultiple.read(folder / name) for name in ("shots.rsf", "answer.rsf"))
    demultiple.write("result.rsf", data.like(0.8 * data.data.astype("f4")))
    command = [sys.executable, "-B", shared / "tools/score.py", folder, "result.rsf"]
    window = {"hmax": float(answer.keys["score_offset"]), "tmax": float(answer.keys["score_time"])}
    figures = multqc(demultiple.read("result.rsf"), data=data, answer=answer, **window)
    assert f"{figures['removal']:.1f} dB\n" == subprocess.check_output(command, text=True)


def test_panels_share_a_clip_and_carry_their_axes():
    figure = multplot(line(PRIMARIES), line(0.1 * PRIMARIES), shot=20, diff=True, pclip=100, titles="a,b")
    images = [axes.images[0] for axes in figure.axes]
    clip = np.abs(PRIMARIES[1]).max()
    assert [image.get_clim() for image in images] == [(-clip, clip)] * 3
    assert np.allclose(images[2].get_array(), 0.9 * PRIMARIES[1].T)
    assert images[0].get_extent() == pytest.approx([-50, 50, 0.238, -0.002])
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Offset (m)", "Time (s)")
    assert [axes.get_title() for axes in figure.axes] == ["a", "b", "Difference"]


def test_a_fixed_spread_gives_its_common_offset_section():
    figure = multplot(line(PRIMARIES, label2="Receiver", o2=0), offset=20)
    assert np.array_equal(figure.axes[0].images[0].get_array().T, [PRIMARIES[i, i + 1] for i in range(4)])


def test_single_traces_are_curves():
    figure = multplot(Dataset(PRIMARIES[0, 0], d1=4, unit1="ms"), tmax=0.1)
    assert np.array_equal(figure.axes[0].lines[0].get_ydata(), PRIMARIES[0, 0, :26])
