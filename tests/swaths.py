"""Small 3-D streamer surveys: two guns, feathered cables, and sail lines in alternate directions."""

import numpy as np
from surveys import headers, trace_list

import demultiple


def towed(lines=3, shots=16, cables=4, channels=12, apart=80.0, near=60.0, step=40.0, spacing=None, seed=0):
    """Sources and receivers as x + iy, each ``(shots, cables, channels)``."""
    random = np.random.default_rng(seed)
    line, shot = np.divmod(np.arange(lines * shots), shots)
    heading, feather = (-1.0) ** line, random.uniform(-0.04, 0.04, lines)[line]
    middle = (shots + (near + step * channels / 2) / step) / 2
    boat = heading * step * (shot - middle + (near + step * channels / 2) / step)
    boat = boat + 1j * (spacing or cables * apart / 2) * line + random.normal(0, 1, (len(shot), 2)) @ [1, 1j]
    behind = (near + step * np.arange(channels)) * (-heading * np.exp(1j * feather))[:, None, None]
    receivers = boat[:, None, None] + behind + 1j * apart * (np.arange(cables) - (cables - 1) / 2)[:, None]
    sources = boat + 0.25j * apart * (-1.0) ** shot
    return np.broadcast_to(sources[:, None, None], receivers.shape), receivers


def keys_of(sources, receivers, turn=1.0, origin=512_000 + 6_320_000j):
    numbers = np.broadcast_to(1 + np.arange(len(sources))[:, None, None], sources.shape)
    return headers(*(origin + turn * each.ravel() for each in (sources, receivers)), fldr=numbers.ravel())


def flat(keys, **earth):
    """The data and their answer."""
    common = {"tfile": keys, "source": "point", "zs": 6, "zr": 8} | earth
    return demultiple.layermod(**common), demultiple.layermod(**common, free=False, ghosts="both")


def mirrored(sources, receivers, planes, nt, dt, peak, free=True):
    """By image sources, over planes (depth, dip across the line, coefficient) in one velocity."""
    ends = [
        np.stack([each.real, each.imag, 0 * each.real], -1).reshape(-1, 3) for each in (sources, receivers)
    ]
    omega, front = 2 * np.pi * np.fft.rfftfreq(3 * nt, dt), [(ends[0], 1.0)]
    spectra = np.zeros((len(ends[0]), len(omega)), np.complex64)
    while front:
        above, amplitude = front.pop()
        for depth, dip, coefficient in planes:
            normal = np.array([0, -np.sin(dip), np.cos(dip)])
            image = above + 2 * (depth - above @ normal)[:, None] * normal
            path = np.linalg.norm(image - ends[1], axis=1)[:, None]
            if path.min() < 1500 * nt * dt:
                # A dipole, as a source under its ghost is.
                size = amplitude * coefficient * image[:, 2:] / path**2 * (path < 3000 * nt * dt)
                spectra += size * np.exp(-1j * (omega * path / 1500).astype("f"))
                front += [(image * [1, 1, -1], -amplitude * coefficient)] * free
    ratio = omega / (2 * np.pi * peak)
    return trace_list(np.fft.irfft(spectra * ratio**2 * np.exp(-(ratio**2)))[:, :nt].astype("f"), dt)
