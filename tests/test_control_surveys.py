"""The controls of sfprimaries on land, on nodes and on sections, and with the filters that may follow."""

from pathlib import Path

import numpy as np
import pytest
import test_land
import test_nodes
import test_sections
from surveys import difference

import demultiple
from demultiple import DemultipleError, layermod, primaries

TOWED = {"z": [150, 400], "vp": [1500, 1900, 2400], "nh": 24, "dh": 20, "nt": 150, "dt": 0.008, "freq": 14}


def case(kind):
    if kind == "land":
        return test_land.on_land(test_land.clean()), {}
    if kind == "nodes":
        return test_nodes.gather("p"), {"vz": test_nodes.gather("vz"), "internal": False}
    return test_sections.profile(), {"internal": False}


@pytest.mark.slow(after=1)
@pytest.mark.parametrize("kind", ["nodes", "land", "section"])
def test_saved_steps_do_the_same_again_and_spare_what_comes_before_tmin(kind):
    data, keys = case(kind)
    first, times = primaries(data, fitout="fit.json", **keys), data.axis(1).values
    again = primaries(data, fit="fit.json", tmin=(tmin := times[len(times) // 2]), multiples="m.rsf", **keys)
    early, late = np.s_[..., times <= tmin], np.s_[..., times > 1.4 * tmin]
    assert again.keys["steps"] == first.keys["steps"] != "none"
    assert np.array_equal(again.data[early], data.data[early]) and np.any(
        first.data[early] != data.data[early]
    )
    assert difference((data.data - again.data)[late], (data.data - first.data)[late]) < 0.1
    np.testing.assert_array_equal(demultiple.read("m.rsf").data, data.data - again.data)
    assert ("Vertical" in Path("fit.json").read_text()) == (kind == "section")


def test_ghosts_are_not_counted_among_the_multiples(capsys):
    data, keys = layermod(**TOWED, h0=0, zs=6, zr=9), {"steps": "srme", "screen": False}
    result = primaries(data, deghost=True, zs=6, zr=9, multiples="m.rsf", fitout="fit.json", **keys)
    assert "sfdeghost < step1-srme.rsf zs=6 zr=9" in capsys.readouterr().err
    without = data.like(data.data - demultiple.read("m.rsf").data)
    assert (
        difference(without.data, primaries(data, **keys).data) < 1e-3 < difference(result.data, without.data)
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"shots": [0]}, "shots= is not for nodes"), ({"survey": "land"}, "vz= is for the sea floor")],
)
def test_what_nodes_cannot_do_is_refused(keys, message):
    data, own = case("nodes")
    with pytest.raises(DemultipleError, match=message):
        primaries(data, **own, **keys)


def test_a_streamers_depth_does_not_make_nodes_of_it():
    with pytest.raises(DemultipleError, match="looks like a streamer's depth"):
        primaries(layermod(**TOWED, h0=60, zs=6, zr=9), zr=9)
