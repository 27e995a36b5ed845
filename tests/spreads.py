"""A tiny survey of each geometry, with its convolution and its angle filters."""

import numpy as np

from demultiple import Dataset
from demultiple.engine import Fourier, Sampler
from demultiple.geometry.cube import Areal
from demultiple.geometry.flat import FlatGathers, Traces
from demultiple.geometry.grid import grid_for
from demultiple.geometry.stations import FixedSpread, RollingSpread
from demultiple.operators.band import Band
from demultiple.runtime.workspace import Workspace
from demultiple.survey import survey_of

NT = 24
BAND = Band.between(NT, 0.004, 0.008, fmax=90).damped(10)
# The sizes of axes 2 and beyond, their keys, dim=, and the geometry that these must give.
SURVEYS = {
    "traces": ((5, 3), {}, 1, Traces),
    "flat": ((9, 3), {"o2": 3, "d2": 10}, 1.5, FlatGathers),
    "fixed": ((9, 3), {"o2": 3, "d2": 10, "d3": 13}, 2, FixedSpread),
    "rolling": ((4, 30), {"o2": 2, "d2": 10, "d3": 13}, 2, RollingSpread),
    "areal": ((4, 3, 4, 3), {"d2": 10, "d3": 15, "d4": 10, "d5": 15}, 3, Areal),
}


def frozen(array):
    """Writing to it is an error."""
    view = array.view()
    view.flags.writeable = False
    return view


def noise(like, seed):
    values = np.random.default_rng(seed).standard_normal((*like.shape, 2)).astype(np.float32)
    return values.view(np.complex64)[..., 0] if np.iscomplexobj(like) else values[..., 0].copy()


class Spread:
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

    def angle_filter(self, seed=0, count=None, gain=1.0):
        shape = len(self.fourier.band), count or len(self.geometry.wavenumbers)
        return self.geometry.angle_filter(gain * noise(np.zeros(shape, "c8"), seed + 10))
