"""What every method runs on, whatever the geometry: regular gathers, passes over them, and the way back."""

from .chunk import PIECE, Chunk, Piecewise
from .convolution import BlockConvolution, Convolution, LimitedAperture, OtherField
from .critical import slowness_limit
from .gathers import RegularGathers
from .geometry import ON_GRID, Fourier, Gathers, Geometry, Kernel
from .job import Job
from .results import OUTPUTS
from .sampling import Sampler
from .signature import (
    USUAL_REFLECTION,
    Deconvolution,
    apparent_wavelet,
    centred_samples,
    deconvolved,
    first_pulse,
    first_reflection,
    wavelet_dataset,
    zero_offset_traces,
)
from .tiles import Mosaic, Strips, Tiling, shots_of
