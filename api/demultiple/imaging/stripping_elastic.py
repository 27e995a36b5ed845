"""Layer stripping for one gather over flat solids, which takes out converted waves as well as multiples.

The P and S waves that go down and up are carried through the known interfaces. Under the last of them, the
first P wave and the first S wave to come up are the next reflector's primaries, and nothing crosses them.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .. import report
from ..engine import Job
from ..operators import ramp
from ..operators.elastic import Medium, times
from .avo import AmplitudeFit, Amplitudes, Reflector, Solids, interfaces, propagator
from .moveout import Aligned, Moveout
from .pulse import Pulse
from .stripping import Layer
from .stripping_flat import FlatOverburden

_SAMPLES = 12  # of an amplitude curve: neighbouring slownesses are not independent
_AMPLITUDE = 0.01  # of a reflector's largest amplitude: none counts as measured better than this
_MISFIT = 10.0  # mean square, in errors: random solids stay under 5, and gained data reach 10 to 200
_GRAZING = 0.99  # sine: nearer to the horizontal, the separation is singular


class ElasticOverburden(FlatOverburden):
    """``converted`` is as ``spectra``, for the P-S data, whose scale is ``ratio`` times theirs.

    Without that, or where the amplitudes are not those of solids, the layers are peeled off P-P alone.
    """

    def __init__(
        self, job: Job, pulse: Pulse, spectra: NDArray, converted: NDArray, ratio: float | None, vmin: float
    ) -> None:
        super().__init__(job, pulse, spectra, 2, vmin)
        self._recorded, self._converted = (spectra, converted), converted
        self._fit = AmplitudeFit(ratio) if ratio else None

    def converted(self, layer: Layer, shear: list[float]) -> Aligned:
        return self._compared(self._converted, self._rays([*self.layers, layer], shear), -1)

    def _amplitudes(self, layer: Layer, shear: Sequence[float] = ()) -> Amplitudes:
        """Of the base's primary: PP, or P-S if it comes up at these velocities."""
        rays, parity = self._rays([*self.layers, layer], shear), -1 if shear else 1
        aligned = self._compared(self._converted if shear else self.spectra, rays, parity)
        moveout = Moveout.of(aligned, self.pulse, aligned.slowness <= layer.limit)
        used = np.arange(moveout.count)[:: 1 + moveout.count // _SAMPLES]
        weight = self._modelled(rays, parity)[used]
        values = moveout.amplitude[used] * weight
        errors = np.sqrt(moveout.variance[used]) * 2 * np.pi / self.pulse.period * weight
        least = _AMPLITUDE * max(layer.strength, np.abs(values).max(initial=0))
        return Amplitudes(aligned.slowness[used], values, np.hypot(errors, least))

    def peel(self, layer: Layer) -> None:
        if self._fit and layer.shear and not self.is_misfit:
            shear = [each.shear for each in (*self.layers, layer)]
            pp, ps = self._amplitudes(layer), self._amplitudes(layer, shear)
            solids = self._fit.add(Reflector(layer.velocity, layer.shear, pp, ps))
            self.is_misfit = solids.misfit > _MISFIT
            if not self.is_misfit:
                self._add(layer)
                return self._strip(solids)
        return super().peel(layer)

    def second_try(self, is_stuck: bool) -> Self | None:
        if not (is_stuck and self._fit and self.layers):
            return None
        report.note("once more, without trusting the amplitudes to tell the converted waves")
        return type(self)(self._job, self.pulse, *self._recorded, None, self._vmin)

    def _strip(self, solids: Solids) -> None:
        """Leave of the recorded data what they would be if no known interface reflected or converted."""
        fastest, scales = (
            max(medium.vp for medium in solids.media),
            solids.scales[:, None, None].astype(np.float32),
        )
        recorded = np.array([self._waves(self._recorded[0]), self._waves(self._recorded[1], -1)])
        slowness = np.minimum(self.slowness, _GRAZING / fastest)
        wanted, passed = self._separated(recorded / scales, solids.media, slowness)
        # The unwanted waves pass through the spread, for many of them land beyond its ends.
        unwanted = (recorded - wanted * scales) * ramp((_GRAZING - self.slowness * fastest) / 0.05)
        pp, ps = unwanted.astype(np.complex64)
        self.removed = self._gather(pp)
        self.spectra = self._recorded[0] - self.removed
        self._converted = self._recorded[1] - self._gather(ps, -1)
        self._passed, self._is_calibrated = abs(solids.scales[0]) * passed, True
        self._virtual = self._virtual_events(self.spectra)

    def _separated(self, up: NDArray, media: list[Medium], p: NDArray) -> tuple[NDArray, NDArray]:
        """Of the P and S waves that came ``up``, those from under the layers; and P's transmission."""
        pulse, down = self.pulse, np.zeros_like(up)
        down[0] = pulse.spectrum[:, None]
        direct, back = np.ones_like(up[0]), np.ones_like(up)  # the ways down and up without a conversion
        for i, (_, sunk, raised) in enumerate(interfaces(media, p)):
            delays = [self.layers[i].thickness * np.sqrt(v**-2 - p**2) for v in (media[i].vp, media[i].vs)]
            advance = np.array([self._advance(each) for each in delays])
            a, b = (
                each.real[:, :, None].astype(np.float32) for each in propagator(media[i], media[i + 1], p)
            )
            above = np.stack([down / advance, up * advance], axis=1)
            down, up = (times(a, above) + times(b, above[:, ::-1])).swapaxes(0, 1)
            direct *= sunk.real / advance[0]
            back *= raised.real[:, None] / advance
        coda = self.band.forward(self.band.inverse(down[0] / direct - pulse.spectrum[:, None]))
        return pulse.divided(up, coda) * back, np.abs(direct[0] * back[0, 0])
