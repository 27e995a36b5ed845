"""Field files, built byte by byte as the standard numbers them."""

import struct
from pathlib import Path

import numpy as np

PLACES = {"fldr": (9, "i"), "tracf": (13, "i"), "trid": (29, "h"), "offset": (37, "i"), "gelev": (41, "i")}
PLACES |= {"swdep": (61, "i"), "scalel": (69, "h"), "scalco": (71, "h"), "counit": (89, "h")}
PLACES |= {"sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "tstat": (103, "h")}
PLACES |= {"delrt": (109, "h"), "ns": (115, "H"), "dt": (117, "H"), "tscalar": (215, "h")}


def file_header(ns, fields=(), order=">"):
    binary = bytearray(400)
    for byte, kind, value in ((3217, "H", 4000), (3221, "H", ns), (3225, "h", 5), (3501, "B", 1), *fields):
        struct.pack_into(order + kind, binary, byte - 3201, value)
    return "C 1".ljust(3200).encode("cp037") + binary


def records(traces, order=">", moved=None, **keys):
    """Each key has one value, or one for each trace."""
    parts = []
    for i, trace in enumerate(traces):
        header = bytearray(240)
        for key, values in ({"ns": len(trace), "dt": 4000, "trid": 1} | keys).items():
            (byte, kind), value = (PLACES | (moved or {}))[key], np.broadcast_to(values, len(traces))[i]
            struct.pack_into(
                order + kind, header, byte - 1, value if kind in ("f", "d", "8s") else round(value)
            )
        parts += [header, np.asarray(trace, order + "f4").tobytes()]
    return b"".join(parts)


def tape(traces, name="a.sgy", binary=(), tail=b"", order=">", **keys):
    Path(name).write_bytes(file_header(len(traces[0]), binary, order) + records(traces, order, **keys) + tail)
    return name
