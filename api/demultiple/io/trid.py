"""SEG-Y's trace identification code: which traces are the seismic data to work on."""

import numpy as np

DEAD = (2, 3)  # dead and dummy: they may still have a place in the spread
AUXILIARY = (*range(4, 11), *range(18, 23))  # time breaks, sweeps, signatures, vibrators, velocities
PRESSURE = 11
SENSORS = {
    PRESSURE: "pressure",
    12: "vertical",
    15: "rotated vertical",
    14: "in-line",
    17: "radial",
    13: "cross-line",
    16: "transverse",
}  # in the order in which they are preferred
PLAIN = (0, 1)  # unknown, and seismic data


def is_seismic(trid: np.ndarray) -> np.ndarray:
    """Whether each trace is that of a sensor. Other and optional codes count only if there are no such."""
    known = np.isin(trid, (*PLAIN, *SENSORS))
    return known if known.any() else ~np.isin(trid, (*DEAD, *AUXILIARY))


def preferred(trid: np.ndarray) -> list[int]:
    """Among the codes of these seismic traces, those of the one kind of sensor that is worked on."""
    codes = np.unique(trid).astype(int).tolist()
    plain = [code for code in codes if code in (*PLAIN, PRESSURE)]
    return plain or [code for code in SENSORS if code in codes][:1] or codes


def described(codes: list[int]) -> str:
    return "trid=" + ", ".join(
        f"{code} ({SENSORS[code]})" if code in SENSORS else str(code) for code in codes
    )
