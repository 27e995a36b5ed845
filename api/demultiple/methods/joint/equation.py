"""The mix of two results that leaves the least between the primaries.

Under thin beds, Marchenko's method and the inverse scattering series each leave about a tenth of the
multiples, but not the same tenth. So a mean of the two is nearer to the primaries than either.
"""

from dataclasses import replace

from ...subtract import Sample

_SHARES = 0.25, 0.5  # the second is fitted more freely, so the data would overrate it


def share_of_second(sample: Sample) -> float:
    """In the best mix of the sample's two predictions. Zero, unless that gains on the first by itself."""
    first, second = sample.predictions
    one = replace(sample, predictions=[first])
    gains = {share: one.gain(first + share * (second - first), first) for share in _SHARES}
    real = [share for share, gain in gains.items() if gain.is_real]
    return max(real, key=lambda share: gains[share].decibels, default=0.0)
