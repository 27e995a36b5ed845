"""The recorded traces as the methods need them, and the way back for what they predict."""

from dataclasses import dataclass, replace

import numpy as np

from .. import report
from ..units import NAMES
from .balance import Balance, find_balance
from .bubble import Bubble
from .direct import DirectWave, find_with_tail
from .recording import Recording
from .series import once
from .statics import Statics


@dataclass(frozen=True)
class Reflections:
    """The recorded traces at one strength, without the source's bubble, the direct wave and the statics."""

    recording: Recording
    bubble: Bubble | None = None
    direct: DirectWave | None = None
    balance: Balance | None = None
    statics: Statics | None = None

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        values, survey = self.recording(traces), self.recording.survey
        if self.bubble:
            values = self.bubble.applied(values, survey.sampling.dt, -1)
        if self.direct:
            values *= self.direct.mute(survey, traces)
        if self.balance:
            values /= self.balance(survey, traces)
        return self.statics.removed(values, traces, survey.sampling.dt) if self.statics else values

    def of(self, samples: np.ndarray) -> "Reflections":
        """Reads other samples of the same traces, such as a method's result."""
        traces = samples.reshape(self.recording.samples.shape)
        return replace(self, recording=replace(self.recording, samples=traces))

    def restored(self, values: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Events that were predicted for these traces, with their statics, strength and bubble."""
        survey = self.recording.survey
        if self.statics:
            values = self.statics.restored(values, traces, survey.sampling.dt)
        if self.bubble:
            values = self.bubble.applied(values, survey.sampling.dt)
        return values * self.balance(survey, traces) if self.balance else values

    def muted(self, c0: float, period: float) -> "Reflections":
        """Without the direct wave, if there is one. ``c0`` is in m/s."""
        survey = self.recording.survey
        if not survey.has_offsets:
            return self
        pilots = self.recording.pilot_gathers(6)
        direct = once("direct wave", survey, lambda: find_with_tail(survey, self, pilots, c0, period))
        if direct is None:
            return self
        report.note(
            f"direct wave at {direct.velocity / survey.metres:.4g} {NAMES[survey.metres]}/s, "
            f"muted for {direct.length:.3f} s; "
            f"its tail is muted down to the sea floor, at {np.median(direct.sea_floors):.3f} s"
        )
        survey = replace(survey, live=survey.live & (np.abs(survey.offset) > direct.drowned))
        return replace(self, recording=replace(self.recording, survey=survey), direct=direct)

    def balanced(self, period: float) -> "Reflections":
        """With shots and channels of one strength."""
        survey = self.recording.survey
        balance = once("balance", survey, lambda: find_balance(survey, self, period))
        if balance:
            shots, channels = (100 * np.log(each).std() for each in (balance.shots, balance.channels))
            report.note(f"shots differ in strength by {shots:.1f}% and channels by {channels:.1f}%")
        return replace(self, balance=balance)
