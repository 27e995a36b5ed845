import numpy as np
import pytest

from demultiple.operators.stolt import Stolt

KG = np.array([0.0, 0.002, -0.001, 0.0015])
KS = np.array([0.0, 0.002, 0.0015, 0.0])
NT, DT, NZ, DZ = 300, 0.004, 320, 3.0


def reflection(velocity, depth):
    """Plane waves from one depth, by their phase shift."""
    f = np.fft.fftfreq(4 * NT, DT)
    legs = [np.sqrt(np.maximum((f / velocity) ** 2 - k[:, None] ** 2, 0)) for k in (KS, KG)]
    spectrum = np.exp(-(((np.abs(f) - 35) / 10) ** 2)) * np.exp(-2j * np.pi * np.sign(f) * sum(legs) * depth)
    return np.fft.ifft(spectrum)[:, :NT]


@pytest.mark.parametrize("velocity", [1600.0, 2500.0])
def test_every_pair_images_at_the_depth_and_comes_back(velocity):
    stolt = Stolt(KG, KS, velocity, NT, DT, NZ, DZ)
    traces = reflection(velocity, 450.0)
    image = stolt.migrate(traces)
    assert list(image.real.argmax(axis=1) * DZ) == [450.0] * 4
    assert np.abs(stolt.demigrate(image) - traces).max() < 5e-3 * np.abs(traces).max()


def test_migration_is_the_fourier_sum_at_the_mapped_frequencies():
    stolt = Stolt(KG, KS, 2000.0, NT, DT, NZ, DZ)
    traces = reflection(2000.0, 450.0) + 0.5j * reflection(2400.0, 900.0)
    kz = np.fft.fftfreq(4 * NZ, DZ)[1:]
    kg, ks = KG[:, None], KS[:, None]
    f = 1000.0 * np.sqrt((kz**2 + (kg + ks) ** 2) * (kz**2 + (kg - ks) ** 2)) / kz  # Stolt (1978)
    spectra = np.einsum("pkt,pt->pk", np.exp(-2j * np.pi * f[..., None] * DT * np.arange(NT)), traces)
    spectra *= (np.abs(f) < 0.5 / DT) & (kz**2 > np.abs(kg**2 - ks**2))
    expected = np.fft.ifft(np.pad(spectra, ((0, 0), (1, 0))))[:, :NZ]
    assert np.abs(stolt.migrate(traces) - expected).max() < 3e-3 * np.abs(expected).max()
