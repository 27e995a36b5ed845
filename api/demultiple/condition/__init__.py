"""What is found in the traces before any method: bad traces, the direct wave, the source's signature."""

from .recording import Recording, read_recording, recording_of, trace_peaks
from .reflections import Reflections
from .screening import screened, warn_of_faults
