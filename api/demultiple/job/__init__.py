"""One run of a method on one input: its gathers, its chunks and the way back to the recorded traces."""

from .cables import cable_by_cable
from .chunk import PIECE, Chunk, Piecewise
from .critical import slowness_limit
from .job import OUTPUTS, Job
from .selection import chosen_gathers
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
from .start import (
    ITERATED,
    MARGIN,
    Reading,
    Screening,
    Shared,
    companion,
    read_survey,
    start_job,
    workspace_for,
)
from .tiles import Mosaic, Strips, Tiling, shots_of
