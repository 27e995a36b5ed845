"""Layer stripping for one gather over flat solids, which takes out converted waves as well as multiples.

The P and S waves that go down and up are carried through the known interfaces. Under the last of them, the
first P wave and the first S wave to come up are the next reflector's primaries, and nothing crosses them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..job import Job
from ..operators import ramp
from ..operators.elastic import times
from .avo import AmplitudeFit, Amplitudes, Reflector, Solids, interfaces, propagator
from .stripping import Aligned, Layer, Moveout, Pulse
from .stripping_flat import FlatOverburden

_SAMPLES = 12  # of an amplitude curve: neighbouring slownesses are not independent
_AMPLITUDE = 0.01  # of a reflector's largest amplitude: none counts as measured better than this


class ElasticOverburden(FlatOverburden):
    """``converted`` is as ``spectra``, for the P-S data, whose scale is ``ratio`` times theirs."""

    def __init__(
        self, job: Job, pulse: Pulse, spectra: NDArray, converted: NDArray, ratio: float, vmin: float
    ) -> None:
        super().__init__(job, pulse, spectra, 2, vmin)
        self._recorded, self._converted, self._fit = (spectra, converted), converted, AmplitudeFit(ratio)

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
        if not layer.shear:
            return super().peel(layer)
        shear = [each.shear for each in (*self.layers, layer)]
        solids = self._fit.add(
            Reflector(layer.velocity, layer.shear, self._amplitudes(layer), self._amplitudes(layer, shear))
        )
        self._add(layer)
        self._strip(solids)

    def recalibrated(self, is_stuck: bool) -> None:
        """The amplitudes have told the scale."""

    def _strip(self, solids: Solids) -> None:
        """Leave of the recorded data what they would be if no known interface reflected or converted."""
        media, p, pulse = solids.media, self.slowness, self.pulse
        weight = ramp((0.99 - p * max(medium.vp for medium in media)) / 0.05)
        p = np.minimum(p, 0.99 / max(medium.vp for medium in media))
        scales = solids.scales[:, None, None]
        recorded = np.array([self._waves(self._recorded[0]), self._waves(self._recorded[1], -1)])
        up = recorded / scales
        down = np.zeros_like(up)
        down[0] = pulse.spectrum[:, None]
        direct, back = np.ones_like(up[0]), np.ones_like(up)
        passed = np.ones(len(p))
        for i, (_, sunk, raised) in enumerate(interfaces(media, p)):
            vertical = [np.sqrt(v**-2 - p**2) for v in (media[i].vp, media[i].vs)]
            advance = np.array([self._advance(self.layers[i].thickness * q) for q in vertical])
            down, up = down * advance.conj(), up * advance
            a, b = (each.real[:, :, None] for each in propagator(media[i], media[i + 1], p))
            down, up = times(a, down[:, None])[:, 0] + times(b, up[:, None])[:, 0], times(b, down[:, None])[:, 0] + times(a, up[:, None])[:, 0]
            direct, back = direct * advance[0].conj() * sunk.real, back * advance.conj() * raised.real[:, None]
            passed = passed * (sunk * raised[0]).real
        coda = self.band.forward(self.band.inverse(down[0] / direct - pulse.spectrum[:, None]))
        up = pulse.divided(up, coda)
        unwanted = (recorded - up * back * scales) * weight
        self.removed = self._gather(unwanted[0].astype(np.complex64))
        self.spectra = self._recorded[0] - self.removed
        self._converted = self._recorded[1] - self._gather(unwanted[1].astype(np.complex64), -1)
        self._passed, self._is_calibrated = abs(solids.scales[0]) * passed, True
        self._virtual = self._virtual_events(self.spectra)
