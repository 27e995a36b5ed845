"""The recorded traces: checked, screened, freed of the direct wave, and put on a regular geometry."""

from .area import RegularArea, regularise_area
from .recording import Recording, read_recording, recording_of, trace_peaks
from .reflections import Reflections
from .regular import RegularLine, regularise
from .screening import screened, warn_of_faults
