"""Where the recorded traces are, from axes or trace headers, and what kind of survey they make."""

from .cube import admit_survey, survey_of
from .survey import KEPT_BYTES, Survey, receiver_spacing
from .track import NotALineError
