"""From a prediction on the recorded traces to the dataset that a method returns."""

from dataclasses import dataclass, replace

import numpy as np

from ..dataset import Dataset
from ..runtime import Stored, in_memory
from ..subtract import INTERNAL, Kind, Matching, Removal, Subtraction, Trial, subtraction_bytes

OUTPUTS = ("primaries", "multiples", "prediction")
NAMED_CAUSE = "mend what the warning about the input names"


@dataclass(frozen=True)
class Results:
    """With the header of the input ``data``. Only the gathers that are ``wanted`` change."""

    subtraction: Subtraction
    data: Dataset
    wanted: np.ndarray | None
    wants_flags: bool
    is_suspect: bool

    def needed_bytes(self, output: str, adapt: bool = True) -> float:
        """The memory that `finish` asks for."""
        return 0 if output == "prediction" else subtraction_bytes(self.subtraction.recording, 1, adapt)

    def subtracted(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | Trial | None,
        kind: Kind,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> tuple[Dataset, Removal]:
        """The primaries or the multiples. See `Subtraction` for the ``matching``."""
        among = self.wanted if among is None else among
        traces, removal = self.subtraction([prediction], matching, kind, output, in_place, among)
        return self.dataset(traces), removal

    def finish(
        self,
        output: str,
        prediction: Stored,
        matching: Matching | Trial | None,
        kind: Kind,
        in_place: bool = False,
        among: np.ndarray | None = None,
    ) -> Dataset:
        """The result that ``output=`` asks for, with what was removed in its header."""
        if output == "prediction":
            return self.dataset(prediction)
        result, removal = self.subtracted(output, prediction, matching, kind, in_place, among)
        return removal.recorded_in(result, replace(kind, cure=NAMED_CAUSE) if self.is_suspect else kind)

    def finish_internal(self, output: str, multiples: Stored, in_place: bool = False) -> Dataset:
        """`finish` for a method that has fitted its amplitudes: a free filter would bend onto primaries."""
        return self.finish(
            output, multiples, Matching.local(self.subtraction.period, True), INTERNAL, in_place
        )

    def dataset(self, traces: Stored) -> Dataset:
        """Traces in the input's order, under its header."""
        return self.flagged(self.data.like(in_memory(traces)))

    def flagged(self, result: Dataset) -> Dataset:
        """With ``flags`` among its extras, if they were asked for."""
        if self.wants_flags:
            result.extras["flags"] = self.subtraction.recording.flags(self.data)
        return result
