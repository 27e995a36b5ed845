"""A line over flat layers under waves, which stand still during a shot and move on between shots.

Source and receivers ride the waves. Each bounce at the surface passes a phase screen of the sea's height,
which holds for gentle slopes and steep rays.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import DemultipleError
from ..operators import Band, Wavelet
from ..operators import fourier as fft
from ..runtime import Stored, Workspace, pieces
from .gathers import Noise
from .layers import Layers, vertical_wavenumber
from .recorded import Recorded
from .survey import Spread
from .towing import Towing

_WAVES = 12
_LENGTHS = 16, 70  # m, under a significant height of 1 m. They grow with its square root
_GRAVITY, _BOAT = 9.81, 2.0  # m/s², and m/s
_WRAP = 1e3  # how much weaker what wraps around in time comes back
_COST = 200  # bytes for a plane wave


@dataclass(frozen=True)
class Waves:
    """Sines in deep water, of this significant ``height``, in a unit of so many ``metres``."""

    height: float
    metres: float
    seed: int

    def __call__(self, places: np.ndarray, shot: float) -> np.ndarray:
        """The height of the sea when the boat is at the place ``shot``."""
        random = np.random.default_rng([self.seed, _WAVES])
        k = 2 * np.pi / (random.uniform(*_LENGTHS, (_WAVES, 1)) * np.sqrt(self.height * self.metres))
        travelled = k * places * self.metres - np.sqrt(_GRAVITY * k) * shot * self.metres / _BOAT
        phases = travelled + random.uniform(0, 2 * np.pi, (_WAVES, 1))
        return self.height / 4 * np.sqrt(2 / _WAVES) * np.sin(phases).sum(axis=0)


def check_swell(height: float, spread: Spread | Recorded, space: int, is_elastic: bool, depth: float) -> None:
    if height and (isinstance(spread, Recorded) or space != 2 or is_elastic):
        raise DemultipleError(
            "swell= is for a line source over acoustic layers; give h0= or nh=, and leave out source=point, "
            "vs= and tfile="
        )
    if height > depth / 2:
        raise DemultipleError(
            f"swell={height:g} is too high for {depth:g} of water; give it in the unit of z="
        )


def under_waves(
    layers: Layers,
    wavelet: Wavelet,
    spread: Spread | Recorded,
    towing: Towing,
    waves: Waves,
    workspace: Workspace,
    *,
    free: bool,
    events: str,
    direct: bool,
    noise: Noise | None,
) -> Stored:
    """All traces of the spread. The keywords are those of `layered_traces`."""
    assert isinstance(spread, Spread)
    nt, dt, count, c0 = spread.time.n, spread.time.d, spread.channel.n, layers.vp[0]
    band = Band.between(nt, dt, 0, 0, 1.1 * wavelet.highest_frequency(1e-3)).damped(_WRAP)
    omega, step = (band.omega - 1j * band.damping)[:, None], c0 / (2.2 * band.frequencies[-1])
    longest = max(np.abs(spread.offsets(slice(at, at + count))).max() for at in (0, spread.count - count))
    # No wave from the next period of the transform arrives within the record.
    width = fft.next_fast_len(int((2 * longest + layers.vp.max() * nt * dt) / step))
    workspace.admit(_COST * len(band) * width, "modelling the swell")
    k, places = 2 * np.pi * fft.fftfreq(width, step), step * width * fft.fftfreq(width)
    whole, once = (layers.reflectivity(omega, k, each) for each in (True, False))
    kept = {"all": whole, "primaries": once, "multiples": whole - once}[events]
    shooting = replace(towing, zr=0, receiver_ghost=False, vertical_velocity=False)
    hearing = replace(towing, zs=0, source_ghost=False, dipole=True)
    plain, first, heard = (
        each.record(layers, omega, k, earth, False).astype("F")
        for each, earth in ((towing, kept), (shooting, whole), (hearing, whole))
    )
    loop = (whole * np.exp(-2j * vertical_wavenumber(omega, k, c0) * layers.z[0])).astype("F")
    bounces = int(nt * dt * c0 / (2 * layers.z[0])) * (free and events != "primaries")
    pulse, result = wavelet.on(band)[:, None], workspace.result((spread.count, nt))
    for number, shot in enumerate(spread.shot.values):
        offsets, up, down = spread.offsets(slice(number * count, (number + 1) * count)), first, 0
        if bounces:
            screen = -np.exp((-2j * omega / c0).astype("F") * waves(shot + places, shot).astype("f"))
        for _ in range(bounces):
            bounced = fft.fft(screen * fft.ifft(up))
            up, down = loop * bounced, down + bounced
        for part in pieces(workspace, count, 16 * width + _COST * len(band)):
            own, ends = offsets[part], waves(shot + np.r_[0, offsets[part]], shot)
            spectra = (plain + heard * down) @ np.exp(1j * np.outer(k, own)).astype("F") / (width * step)
            spectra = spectra * np.exp(-1j * omega * (ends[0] + ends[1:]) / c0)
            if direct and events != "multiples":
                spectra += towing.direct_wave(layers, omega, np.abs(own), 2, c0 / band.omega[-1])
            traces = band.inverse((spectra * pulse).astype("F"))
            if noise:
                noise.add(traces, 0)
            result[number * count + part.start : number * count + part.stop] = traces
    return result
