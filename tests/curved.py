"""Lines over two curved interfaces, by Huygens' principle: each point of an interface is a new source."""

import numpy as np

from demultiple import Dataset

DX, DT, NT, REACH = 25.0, 0.01, 100, 22
VP, VS, R = (1800, 2300), (1000, 1300), (0.4, -0.35)
HORIZONS = (lambda x: 200 + 25 * np.sin(x / 300), lambda x: 430 + 0.03 * x + 30 * np.cos(x / 400))


def _waves(f, velocity, upper, lower):
    """The far field of a dipole between two curves ``(x, z, slope)``, with a factor for each end's length."""
    dx, dz = (b - a[:, None] for a, b in zip(upper[:2], lower[:2], strict=True))
    distance = np.hypot(dx, dz)
    facing = np.maximum(dz - upper[2][:, None] * dx, 0) * np.maximum(dz - lower[2] * dx, 0) / distance**2
    size = np.sqrt(f / velocity * facing / distance) * np.clip(4 - 4 * np.abs(dx) / (REACH * DX * 1.3), 0, 1)
    phase = (np.pi / 4 - 2 * np.pi * f * distance / velocity).astype("f")
    return size.astype("f") * (np.cos(phase) + 1j * np.sin(phase))


def line(count, converted=False):
    """PP with the first internal multiple, on a split spread. If ``converted``, PP, PS, SP and SS."""
    stations, step = DX * np.arange(count), DX / 2
    x = step * np.arange(-30, 2 * count + 30)
    surface = stations, 0 * stations, 0 * stations
    top, base = ((x, each(x), np.gradient(each(x), step)) for each in HORIZONS)
    frequencies = np.fft.rfftfreq(3 * NT // 2, DT)
    spectra = np.zeros((2, count, count, len(frequencies)), "F")
    for i, f in list(enumerate(frequencies))[1:52]:
        first, inside = _waves(f, VP[0], surface, top), step * _waves(f, VP[1], top, base)
        second = np.sqrt(1 - R[0] ** 2, dtype="f") * first @ inside
        echo = R[1] * second @ inside.T
        spectra[0, ..., i] = R[0] * (first @ first.T - echo @ echo.T) + R[1] * second @ second.T
        if converted:  # with the sine of the angle of incidence, which is a derivative along the interface
            up = _waves(f, VS[0], surface, top)
            ups = up, up @ (step * _waves(f, VS[1], top, base))
            for down, up, r, v in zip((first, second), ups, R, VP, strict=True):
                spectra[1, ..., i] += r * v / (2j * np.pi * f) * np.gradient(down, step, axis=1) @ up.T
    traces = np.fft.irfft(spectra * (frequencies**2 * np.exp(-((frequencies / 13) ** 2))).astype("f"))
    receivers = np.arange(count)[:, None] + np.arange(-REACH, REACH + 1)
    pp, sp = (
        traces[:, np.arange(count)[:, None], np.clip(receivers, 0, count - 1), :NT]
        * ((receivers >= 0) & (receivers < count))[..., None]
    )
    records = np.array([pp, 0 * pp, sp, 0 * pp]) if converted else pp
    return Dataset(records.astype("f"), d1=DT, d2=DX, o2=-REACH * DX, d3=DX)
