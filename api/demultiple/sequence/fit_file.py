"""The file of ``fitout=`` and ``fit=``: a run's steps with their parameters and fits, as JSON.

Records are stored by their fields. A change to those must raise `VERSION`, and convert the older files.
"""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np

from .. import report
from ..condition.fits import Fits
from ..errors import DemultipleError
from ..io.rsf import open_input, replacing
from ..methods.step import Call, Step

FORMAT, VERSION = "demultiple fitted steps", 1
_LARGEST = 1 << 26  # bytes
# Nothing else can be made by reading a file. Each is the class of that name in this module.
_RECORDS = {
    "Sampling": "units",
    "Wavelet": "operators.wavelet",
    "Band": "operators.band",
    "Spectrum": "condition.spectrum",
    "Bubble": "condition.bubble",
    "Deconvolution": "engine.signature",
    "Gain": "subtract.gain",
    "GlobalFit": "subtract.matching",
    "Matching": "subtract.matching",
    "GlobalMatch": "subtract.global_match",
    "Matcher": "subtract.matcher",
    "Surface": "methods.srme.surface",
    "Schedule": "methods.srme.schedule",
    "SeaFloor": "methods.mwd.equation",
    "Vertical": "methods.section.vertical",
    "Trial": "methods.marchenko.calibration",
}


def write_fits(path: str, steps: Sequence[tuple[Call, Fits]]) -> None:
    """What belongs to one line, such as a file of picks, is left out."""
    entries = []
    for call, fits in steps:
        own = {key: value for key, value in call.keywords.items() if key != "keep"}
        parameters = _storable(own)
        entry = {"name": call.step.name, "looks_back": call.looks_back, "parameters": parameters}
        if dropped := [key for key in own if key not in parameters]:
            report.warn(f"{call.step.name}.{dropped[0]}= is of this line and is not saved; give it for each")
        entries.append(entry | {"fits": _storable({f"{name} {n}": each for (name, n), each in fits.items()})})
    with replacing(path) as stream:
        stream.write(json.dumps({"format": FORMAT, "version": VERSION, "steps": entries}).encode())


def read_fits(path: str) -> list[tuple[Call, Fits]]:
    with open_input(path) as stream:
        raw = stream.read(_LARGEST)
    try:
        content = json.loads(raw)
        if content["format"] != FORMAT:
            raise ValueError
        if content["version"] > VERSION:
            raise DemultipleError(
                f"fit={path} is from a later version of demultiple; upgrade, or write it again"
            )
        return [
            (
                Call(Step.named(each["name"]), _decoded_values(each["parameters"]), each["looks_back"]),
                {_key(name): value for name, value in _decoded_values(each["fits"]).items()},
            )
            for each in content["steps"]
        ]
    except DemultipleError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DemultipleError(f"fit={path} is not a whole file from fitout=; write it again") from None


def _key(text: str) -> tuple[str, int]:
    name, number = text.rsplit(" ", 1)
    return name, int(number)


def _storable(values: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for key, value in values.items():
        with suppress(TypeError):
            found[key] = _encoded(value)
    return found


def _encoded(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [*map(_encoded, value)]
    if isinstance(value, np.ndarray):
        parts = np.stack([value.real, value.imag]) if np.iscomplexobj(value) else value
        return {"array": value.dtype.name, "values": parts.tolist()}
    if isinstance(value, dict) and not value:
        return {"empty": "table"}
    name = type(value).__name__
    if is_dataclass(value) and type(value).__module__ == f"demultiple.{_RECORDS.get(name)}":
        own = {each.name: getattr(value, each.name) for each in fields(value)}
        # A function is part of the method, which puts it back.
        return {
            "record": name,
            "fields": {
                k: None if callable(v) and not is_dataclass(v) else _encoded(v) for k, v in own.items()
            },
        }
    raise TypeError(name)


def _decoded_values(values: dict[str, Any]) -> dict[str, Any]:
    return {key: _decoded(value) for key, value in values.items()}


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [*map(_decoded, value)]
    if not isinstance(value, dict):
        return value
    if "number" in value:
        return float(value["number"])
    if "array" in value:
        parts, kind = np.array(value["values"], float), np.dtype(value["array"])
        return (parts[0] + 1j * parts[1] if kind.kind == "c" else parts).astype(kind)
    if "empty" in value:
        return {}
    module = import_module(f"demultiple.{_RECORDS[value['record']]}")
    return getattr(module, value["record"])(**_decoded_values(value["fields"]))
