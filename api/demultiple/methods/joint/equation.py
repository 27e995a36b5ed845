"""The mix of two results that leaves the least between the primaries.

Under thin beds, Marchenko's method and the inverse scattering series each leave about a tenth of the
multiples, but not the same tenth. So a mean of the two is nearer to the primaries than either.
"""

from dataclasses import replace

from ...subtract import Sample

_SHARES = 0.25, 0.5  # the second is fitted more freely, so the data would overrate it


def share_of_second(sample: Sample) -> float:
    """In a mix of the sample's two predictions. Each larger share must gain on the one before."""
    first, second = sample.predictions
    one, taken = replace(sample, predictions=[first]), 0.0
    for share in _SHARES:
        larger, smaller = (first + each * (second - first) for each in (share, taken))
        if not one.gain(larger, smaller).is_real:
            break
        taken = share
    return taken
