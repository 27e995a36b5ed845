"""Predict and remove seismic multiples from the data alone.

Every ``sf`` program is a function here, with keywords named as its parameters are::

    primaries = demultiple.srme(demultiple.read("shots.rsf"))

The names in ``__all__`` and ``demultiple.proj`` are the public API; the modules behind them are not.
"""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

# Imported on first use: a program in a pipe should not pay for the others.
_HOMES = {
    "Axis": "dataset",
    "Dataset": "dataset",
    "DemultipleError": "errors",
    "read": "io.rsf",
    "write": "io.rsf",
    "segyload": "segy",
    "segysave": "segy",
    "srme": "methods.srme.srme",
    "epsi": "methods.epsi.epsi",
    "mwd": "methods.mwd.mwd",
    "mdd": "methods.mdd.mdd",
    "radmult": "methods.radon.radmult",
    "secmult": "methods.section.secmult",
    "primaries": "sequence.primaries",
    "Step": "methods.step",
    "signature": "methods.signature",
    "deghost": "methods.pulse",
    "zerophase": "methods.pulse",
    "statics": "methods.statics",
    "adsub": "methods.adsub",
    "issimp": "methods.iss.issimp",
    "virtual": "methods.virtual.virtual",
    "bimg": "methods.virtual.bimg",
    "mme": "methods.marchenko.mme",
    "regshot": "prepare.regshot",
    "updown": "multicomponent.updown",
    "psdecomp": "multicomponent.psdecomp",
    "virtimg": "imaging.virtimg",
    "multqc": "qc.scores",
    "multreport": "qc.report.multreport",
    "layermod": "modelling.layermod",
    "shotmod": "modelling.shotmod",
    "multplot": "qc.plot",
    "convolution": "toolkit",
    "angle_filter": "toolkit",
    "matching_filter": "toolkit",
    "diagonal": "toolkit",
    "sampling": "toolkit",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'demultiple' has no attribute {name!r}")
    value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if not isinstance(value, type):
        value = import_module(f"{__name__}.trace_headers").with_attached_tables(value)
    return globals().setdefault(name, value)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
