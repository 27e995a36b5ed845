"""The dot test, Re <A x, y> = Re <x, Aᴴ y>, for every operator on every geometry. None writes to x."""

import pkgutil
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from spreads import BAND, NT, SURVEYS, Spread, frozen, noise

import demultiple
from demultiple.engine import BlockConvolution, OtherField
from demultiple.geometry.area.leg_sums import LegConvolution
from demultiple.geometry.screen import Screened
from demultiple.methods.radon.velocity_stack import VelocityStack, Window
from demultiple.multicomponent.blocks import BlockFilter, ElasticConvolution
from demultiple.operators.base import Operator, blocks_of, diagonal
from demultiple.operators.patches import Patches
from demultiple.operators.radon import Radon
from demultiple.operators.spreading import StationaryPhaseSpreading, cylindrical_spreading
from demultiple.operators.stolt import Stolt
from demultiple.operators.taup import TauP
from demultiple.units import Sampling

OFFSETS = np.array([0.05, 0.11, 0.2, 0.22, 0.4])


def velocity_stack():
    stack = VelocityStack(OFFSETS, OFFSETS, Window(0.3, 0.4, 0.7, 0.8), Sampling(200, 0.004, 0), 0.04, 40)
    return stack, np.zeros((len(stack.curvatures), len(stack.times)), "c8")


class Case(Spread):
    def block_filter(self):
        shape = len(BAND), 2, 2, len(self.geometry.wavenumbers)
        return BlockFilter(self.geometry, noise(np.zeros(shape, "c8"), 4))

    def taup(self):
        return TauP(BAND, self.geometry.width, 10.0, 7, 1e-4)

    def cylindrical(self):
        half = (self.geometry.width - 1) // 2
        return cylindrical_spreading(half, half - 1, 10.0), self.gathers[:, : 2 * half + 1]

    def stationary(self):
        return StationaryPhaseSpreading(self.sampling, 1500, 0.04)

    def stolt(self):
        k = 2e-3 * np.arange(self.geometry.width)
        return Stolt(k, k[::-1], 1500, NT, 0.004, NT, 3.0), self.gathers[0].astype("c8")


OPERATORS = {
    "band": lambda c: (BAND, c.gathers),
    "band inverse": lambda c: (BAND.inverse_to(NT + 5), c.spectra),
    "band filter": lambda c: (BAND.filter(noise(c.spectra[:, 0, 0], 3)), c.gathers),
    "spatial": lambda c: (c.geometry.spatial, c.spectra),
    "spatial inverse": lambda c: (c.geometry.spatial.inverse, c.field),
    "fourier": lambda c: (c.fourier, c.gathers),
    "fourier inverse": lambda c: (c.fourier.inverse, c.field),
    "window": lambda c: (c.fourier.window(c.geometry.taper(c.shots, 2), np.float32([0.7, 0.2])), c.field),
    "taper": lambda c: (diagonal(c.geometry.offset_taper(c.shots, 2)[..., None]), c.gathers),
    "angle filter": lambda c: (c.angle_filter(), c.field),
    "convolution": lambda c: (c.convolution(), c.field),
    "convolution after angle filter": lambda c: (c.convolution() @ c.angle_filter(), c.field),
    "convolution after plain filter": lambda c: (c.convolution() @ c.angle_filter(count=1), c.field),
    "convolution after a screen": lambda c: (Screened(c.convolution(), c.angle_filter()), c.field),
    "sum with an adjoint": lambda c: (c.convolution().H + c.angle_filter(), c.field),
    "convolution with another field": lambda c: (OtherField(c.convolution(), c.field), c.field),
    "block convolution": lambda c: (BlockConvolution([c.convolution(i) for i in range(4)]), c.blocks),
    "blocks": lambda c: (blocks_of([c.angle_filter(i) for i in range(4)]), c.blocks),
    "block filter": lambda c: (c.block_filter(), c.blocks),
    "elastic convolution": lambda c: (
        ElasticConvolution([c.convolution(i) for i in range(4)], c.geometry, c.shots),
        c.blocks,
    ),
    "convolution to some traces": lambda c: (c.convolution().to(slice(1, 6, 2)) @ c.angle_filter(), c.field),
    "sampling": lambda c: (c.sampler, c.gathers),
    "tau-p": lambda c: (c.taup(), c.spectra),
    "tau-p inverse": lambda c: (c.taup().inverse, c.taup()(c.spectra)),
    "cylindrical spreading": lambda c: c.cylindrical(),
    "cylindrical spreading inverse": lambda c: (c.cylindrical()[0].inverse, c.cylindrical()[1]),
    "stationary phase": lambda c: (c.stationary(), c.gathers),
    "stationary phase inverse": lambda c: (c.stationary().inverse, c.gathers),
    "migration": lambda c: (c.stolt()[0].migrate, c.stolt()[1]),
    "demigration": lambda c: (c.stolt()[0].demigrate, c.stolt()[1]),
    "Radon": lambda c: (
        Radon(np.arange(12.0), OFFSETS**2, np.linspace(-0.1, 1, 9), 9 + OFFSETS),
        np.zeros((9, 12), "c8"),
    ),
    "velocity stack": lambda c: velocity_stack(),
    "patches": lambda c: (Patches(c.gathers[0].shape, (4, 8), 0.3), c.gathers[0]),
}


@pytest.mark.parametrize("geometry", SURVEYS)
@pytest.mark.parametrize("name", OPERATORS)
def test_the_dot_test(name, geometry):
    operator, like = OPERATORS[name](Case(geometry))
    x = noise(like, 1)
    image = operator(frozen(x))
    # With y near A x the products are large, so that rounding cannot hide an error.
    y = image + np.abs(image).mean() * noise(image, 2)
    forward, backward = np.vdot(image, y).real, np.vdot(x, operator.H(frozen(y))).real
    assert forward > 0 and backward == pytest.approx(forward, rel=1e-4)


def test_no_kind_of_operator_is_left_out():
    def kinds(parent):
        return {each for child in parent.__subclasses__() for each in (child, *kinds(child))}

    # A class is known only once its module has been imported. Some others need optional libraries.
    for module in pkgutil.walk_packages(demultiple.__path__, "demultiple."):
        if "Operator" in (text := Path(find_spec(module.name).origin).read_text()) or "Convolution" in text:
            import_module(module.name)
    tested = {type(make(Case(name))[0]) for make in OPERATORS.values() for name in ("flat", "fixed")}
    tested.add(LegConvolution)  # it needs a whole job, so test_algebra.py has its dot test
    own = {each for each in kinds(Operator) if each.__module__.startswith("demultiple.")}
    assert {each for each in own if not each.__name__.startswith("_")} <= tested
