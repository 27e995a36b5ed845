"""3-D surveys whose geometry does not fit in memory."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surveys import difference, removal
from swaths import keys_of, mirrored, towed

import demultiple
from demultiple import Dataset, DemultipleError
from demultiple.prepare import blocks
from demultiple.runtime import storage
from demultiple.survey.blocks import Shots


@given(st.integers(1, 6), st.integers(2, 60), st.floats(0, 7), st.integers(2, 9))
def test_blocks_hold_each_trace_once_and_all_midpoints_between_its_ends(lines, shots, turn, share):
    sources, receivers = towed(lines, shots, cables=2, channels=5)
    table = keys_of(sources, receivers, np.exp(1j * turn))
    table.data[3::17, 21:25] = 0  # auxiliary traces
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "_BLOCK", 1 << 15)
        found = Shots.of(table)
    most, midpoints = sources.size // share, ((sources + receivers) / 2).ravel()
    parts = [(each, found.block(each)) for each in found.groups(most)]
    assert sorted(np.concatenate([block.rows[block.is_own] for _, block in parts])) == list(
        range(sources.size)
    )
    for own, block in parts:
        assert len(block.rows) <= most or len(own) == 1
        bounces = midpoints[block.rows[block.is_own]]
        is_near = np.abs(midpoints[:, None] - bounces[:: 1 + len(bounces) // 9]).min(axis=1) < 30
        assert np.isin(np.flatnonzero(is_near), block.rows).all()


def test_traces_in_another_sort_make_no_blocks():
    assert Shots.of(Dataset(np.random.default_rng(0).permutation(keys_of(*towed()).data))) is None


@pytest.fixture
def survey(monkeypatch):
    """At memsize=500, its geometry seems too large."""
    ends = towed(lines=2, shots=64, cables=3, channels=8)
    monkeypatch.setattr(blocks, "_LEAST_TRACES", 0)
    for name in ("_READING_BYTES", "_TRACE_BYTES"):
        monkeypatch.setattr(blocks, name, int(1.4 * (500 << 20) / ends[0].size))
    pair = (mirrored(*ends, [(200, 0.05, 0.4)], 70, 0.012, 11, free) for free in (True, False))
    return *pair, {"tfile": keys_of(*ends), "source": "point"}


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("output", ["prediction", "primaries"])
def test_blocks_give_the_result_of_the_whole(survey, output, capsys):
    data, _, keys = survey
    keys |= {"output": output, "spacing": 45}  # each block has its own lattice, so that must not matter
    parts, whole = (demultiple.srme(data, **keys, memsize=size) for size in (500, 1000))
    assert capsys.readouterr().err.count("blocks") == 1
    assert difference(parts.data, whole.data) < 0.04


@pytest.mark.slow
def test_one_command_takes_blocks(survey, capsys):
    data, answer, keys = survey
    demultiple.segysave(data, "in.sgy", tfile=keys["tfile"])
    outputs = {"save": "out.sgy", "summary": "summary.json", "report": "qc.html"}
    outputs |= {"multiples": "removed.sgy", "stamp": True}
    result = demultiple.primaries(tape="in.sgy", internal=False, memsize=500, flags=True, **outputs)
    assert "blocks" in capsys.readouterr().err and removal(data.data, answer.data, result.data) > 6
    np.testing.assert_array_equal(demultiple.segyload("out.sgy").data, result.data)
    np.testing.assert_array_equal(demultiple.segyload("removed.sgy").data, data.data - result.data)
    with open("out.sgy", "rb") as stream:
        assert "MULTIPLES REMOVED" in stream.read(3200).decode("cp037")
    with open("summary.json") as stream:
        assert json.load(stream)["lines"][0]["kept"] == result.figures["kept"] > 0.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shots": [3]}, "shots= is not for a survey in blocks; give memsize=70"),
        ({"sconstruct": "SConstruct"}, "sconstruct= is not for a survey in blocks"),
        ({"multiples": "m.rsf", "deghost": True}, "deghost= with multiples= is not for a survey in blocks"),
        ({"memsize": 100}, r"a block of shots needs memsize=\d+"),
    ],
)
def test_what_blocks_cannot_do_is_refused(survey, keys, message):
    with pytest.raises(DemultipleError, match=message):
        demultiple.primaries(survey[0], **survey[2], **{"memsize": 500} | keys)
