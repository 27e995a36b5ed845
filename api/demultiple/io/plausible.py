"""Which format some bytes are in, by how much they look like samples when they are read in each."""

import numpy as np

_ENOUGH = 64  # samples other than zero


def wildness(values: np.ndarray) -> float:
    """The share of floats that no signal has: not finite, not normal, or a millionfold the one before."""
    with np.errstate(all="ignore"):
        sizes = np.abs(values[values != 0]).astype(float)
        if len(sizes) < _ENOUGH:
            return np.nan
        is_tame = (sizes >= 1.2e-38) & (sizes < 1e37)
        is_tame[1:] &= np.abs(np.diff(np.log10(sizes))) < 6
    return float(1 - is_tame.mean())


def _smoothness(values: np.ndarray) -> float:
    """The correlation of neighbours."""
    x = values.astype(float) - values.mean(dtype=float)
    return float(x[1:] @ x[:-1] / (x @ x)) if x.any() else 0.0


def _is_signal(values: np.ndarray) -> bool:
    if len(np.unique(values)) < _ENOUGH / 2:
        return False
    if values.dtype.kind == "f":
        return wildness(values) < 0.1
    return bool(np.abs(values.astype(float)).max() < 2**23) if values.itemsize > 2 else False


def likelier_type(raw: np.ndarray, stated: np.dtype) -> np.dtype | None:
    """The type in which these bytes are a signal, if they clearly are none in the stated one."""
    raw = raw[: len(raw) // 8 * 8]
    values, swapped = raw.view(stated), stated.newbyteorder()
    own, other = stated.byteorder, swapped.byteorder
    if np.count_nonzero(values) < _ENOUGH:
        return None
    if stated.kind == "f":
        if not wildness(values) > 0.3:
            return None
        rivals = [swapped, *(np.dtype(o + kind) for kind in ("f4", "f8", "i4") for o in (own, other))]
        found = next((each for each in rivals if _is_signal(raw.view(each))), None)
        shorts = [np.dtype(o + "i2") for o in (own, other)]
        return found or next((each for each in shorts if _smoothness(raw.view(each)) > 0.6), None)
    if stated.kind != "i" or stated.itemsize == 1:
        return None
    if stated.itemsize == 4:
        # The exponent of a float makes it a huge whole number, however small it is.
        sizes = np.abs(values[values != 0].astype(float))
        floats = np.dtype(own + "f4")
        if np.mean(sizes > 2**27) > 0.98 and values.min() < 0 and _is_signal(raw.view(floats)):
            return floats
    if abs(_smoothness(values)) > 0.3:
        return None
    floats = np.dtype(own + "f4")
    rivals = [swapped, floats] if _is_signal(raw.view(floats)) else [swapped]
    return next((each for each in rivals if _smoothness(raw.view(each)) > 0.7), None)


def is_ibm(words: np.ndarray) -> bool | None:
    """Whether 32-bit floats are IBM's or IEEE's, if they tell.

    The first hexadecimal digit of an IBM fraction is hardly ever zero. Those bits are zero in one IEEE
    float of twelve, at the low end of every second power of two.
    """
    words = np.unique(words[words & 0xFFFFFF != 0])
    is_odd, power = words & 0xF00000 == 0, words >> 24 & 0x7F
    if is_odd.sum() > 10 + 0.03 * len(words):
        return False
    telling = power > power.min(initial=0x7F)
    is_signed = len(words) and 0.1 < np.mean(words >> 31) < 0.9
    return True if is_signed and telling.sum() >= 150 and is_odd[telling].mean() < 0.005 else None
