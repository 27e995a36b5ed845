"""From a user's input and the shared parameters to a job."""

from ..geometry import MARGIN
from .cables import cable_by_cable
from .start import ITERATED, Reading, Screening, Shared, companion, read_survey, start_job, workspace_for
