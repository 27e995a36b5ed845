"""The dot test, Re <A x, y> = Re <x, Aᴴ y>, for every operator on every geometry."""

import numpy as np
import pytest

from demultiple import Dataset
from demultiple.geometry.areal import Areal
from demultiple.geometry.base import Fourier
from demultiple.geometry.convolution import BlockConvolution, OtherField
from demultiple.geometry.cube import survey_of
from demultiple.geometry.flat import FlatGathers, Traces
from demultiple.geometry.grid import grid_for
from demultiple.geometry.leg_sums import LegConvolution
from demultiple.geometry.sampling import Sampler
from demultiple.geometry.stations import FixedSpread, RollingSpread
from demultiple.kernels.velocity_stack import VelocityStack, Window
from demultiple.operators.band import Band
from demultiple.operators.base import Operator, blocks_of, diagonal
from demultiple.operators.patches import Patches
from demultiple.operators.radon import Radon
from demultiple.operators.spreading import StationaryPhaseSpreading, cylindrical_spreading
from demultiple.operators.stolt import Stolt
from demultiple.operators.taup import TauP
from demultiple.runtime.workspace import Workspace
from demultiple.units import Sampling

NT = 24
OFFSETS = np.array([0.05, 0.11, 0.2, 0.22, 0.4])
BAND = Band.between(NT, 0.004, 0.008, fmax=90).damped(10)
# The sizes of axes 2 and beyond, their keys, dim=, and the geometry that these must give.
SURVEYS = {
    "traces": ((5, 3), {}, 1, Traces),
    "flat": ((9, 3), {"o2": 3, "d2": 10}, 1.5, FlatGathers),
    "fixed": ((9, 3), {"o2": 3, "d2": 10, "d3": 13}, 2, FixedSpread),
    "rolling": ((4, 30), {"o2": 2, "d2": 10, "d3": 13}, 2, RollingSpread),
    "areal": ((4, 3, 4, 3), {"d2": 10, "d3": 15, "d4": 10, "d5": 15}, 3, Areal),
}


def velocity_stack():
    stack = VelocityStack(OFFSETS, OFFSETS, Window(0.3, 0.4, 0.7, 0.8), Sampling(200, 0.004, 0), 0.04, 40)
    return stack, np.zeros((len(stack.curvatures), len(stack.times)), "c8")


def noise(like, seed):
    values = np.random.default_rng(seed).standard_normal((*like.shape, 2)).astype(np.float32)
    return values.view(np.complex64)[..., 0] if np.iscomplexobj(like) else values[..., 0].copy()


class Case:
    """Examples of the arrays of a geometry, and its convolution with noise."""

    def __init__(self, name):
        sizes, keys, dim, kind = SURVEYS[name]
        survey = survey_of(Dataset(np.zeros((*sizes[::-1], NT), "f4"), d1=0.004, **keys), dim)
        self.geometry = geometry = grid_for(survey, 10)
        assert type(geometry) is kind
        self.sampling, self.sampler = survey.sampling, Sampler(geometry, survey, survey.traces_of([1, 2]))
        self.fourier, self.shots = Fourier(BAND, geometry), self.sampler.shots
        self.gathers = np.zeros((len(self.shots), geometry.width, NT), "f4")
        self.spectra, self.field = BAND(self.gathers), self.fourier(self.gathers)
        self.blocks = np.stack([self.field] * 4, axis=1)

    def convolution(self, seed=0):
        fields = noise(np.zeros((len(BAND), self.geometry.count, self.geometry.columns), "c8"), seed + 5)
        with Workspace(None, None, None, False) as workspace:
            return self.geometry.kernel(lambda shots: fields[:, shots], len(BAND), workspace, 1)(self.shots)

    def angle_filter(self, seed=0, count=None):
        shape = len(BAND), count or len(self.geometry.wavenumbers)
        return self.geometry.angle_filter(noise(np.zeros(shape, "c8"), seed + 10))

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
    "sum with an adjoint": lambda c: (c.convolution().H + c.angle_filter(), c.field),
    "convolution with another field": lambda c: (OtherField(c.convolution(), c.field), c.field),
    "block convolution": lambda c: (BlockConvolution([c.convolution(i) for i in range(4)]), c.blocks),
    "block filter": lambda c: (blocks_of([c.angle_filter(i) for i in range(4)]), c.blocks),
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
    image = operator(x.copy())
    # With y near A x the products are large, so that rounding cannot hide an error.
    y = image + np.abs(image).mean() * noise(image, 2)
    forward, backward = np.vdot(image, y).real, np.vdot(x, operator.H(y.copy())).real
    assert forward > 0 and backward == pytest.approx(forward, rel=1e-4)


def test_no_kind_of_operator_is_left_out():
    def kinds(parent):
        return {each for child in parent.__subclasses__() for each in (child, *kinds(child))}

    tested = {type(make(Case(name))[0]) for make in OPERATORS.values() for name in ("flat", "fixed")}
    tested.add(LegConvolution)  # it needs a whole job, so test_survey3d.py has its dot test
    assert {each for each in kinds(Operator) if not each.__name__.startswith("_")} <= tested
