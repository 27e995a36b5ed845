"""Sonic and density logs from LAS files, in SI units."""

import io
import logging
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import report
from ..errors import DemultipleError
from ..text import decode, legible, parse_number
from ..units import FOOT
from .rsf import open_input

_LARGEST = 1 << 28  # bytes
# Mnemonics, best first. A run number or a suffix such as _EDIT may follow.
_SONIC = (
    "DTCO",
    "DTC",
    "DTP",
    "DT",
    "DT4P",
    "DTCOMP",
    "AC",
    "SON",
    "SONIC",
    "SONI",
    "DTLN",
    "DTLF",
    "DTL",
    "DELT",
)
_VELOCITY = ("VP", "VELP", "PVEL", "VEL", "VELOCITY")
_DENSITY = ("RHOB", "RHOZ", "DEN", "DENS", "DENSITY", "ZDEN", "ZDNC", "RHO", "RHOM", "DENB", "BDCM")
_DEPTH = ("DEPT", "DEPTH", "MD", "TVD", "TVDSS", "DEP", "Z")
_TIME_NAME = re.compile(r"E?TIM|[TO]WT|DATE", re.I)
_HIGHEST = 900.0  # m above the datum: beyond it, a depth is a null that was not declared
_LENGTHS = {
    **dict.fromkeys(("m", "meter", "metre", "meters", "metres"), 1.0),
    **dict.fromkeys(("f", "ft", "feet", "foot"), FOOT),
    **{"km": 1000.0, "cm": 0.01, ".1in": FOOT / 120, "1in": FOOT / 120, "0.1in": FOOT / 120},
}
_TIMES = {
    **dict.fromkeys(("us", "usec", "microsec", "microsecond", "microseconds", "mks"), 1e-6),
    **{"ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0},
}
_USUAL_NULLS = (999.25, 999.0, 999.99, 9999.0)  # negative ones and zero fail the ranges below
_VELOCITIES = (300.0, 9000.0)
_DENSITIES = (800.0, 5500.0)


@dataclass(frozen=True)
class Log:
    """Depth (m, increasing), slowness (s/m) and density (kg/m³), with NaN where nothing was measured."""

    depth: np.ndarray
    slowness: np.ndarray
    density: np.ndarray


def read_log(path: str) -> Log:
    """Read the depth, P-wave sonic and density of a LAS file. Values no rock has count as missing."""
    las = _parse(path)
    names = ", ".join(curve.mnemonic for curve in las.curves)
    sonic = _find(las, _SONIC + _VELOCITY)
    if sonic is None:
        raise DemultipleError(f"{path} has no sonic among its curves ({names}); name the P-wave sonic DT")
    index = las.curves[0] if (found := _find(las, _DEPTH)) is None else found
    null = parse_number(str(las.well["NULL"].value)) if "NULL" in las.well else None
    depth = _depths(las, index, null, path)

    def measured(curve: Any) -> np.ndarray:
        values = _numbers(curve, path)
        values[(values == null) | np.isin(values, _USUAL_NULLS) | (values <= 0)] = np.nan
        return values

    slowness = 1 / _within(_velocity(sonic, measured(sonic), path), _VELOCITIES, sonic, "m/s", path)
    density = np.full(len(depth), np.nan)
    if (curve := _find(las, _DENSITY)) is not None and np.isfinite(values := measured(curve)).any():
        # g/cm³ and kg/m³ are a thousand apart, so the values tell more surely than the unit's many spellings.
        density = _within(
            values * (1000 if np.nanmedian(values) < 20 else 1), _DENSITIES, curve, "kg/m3", path
        )
    depth, order = np.unique(depth, return_index=True)
    order = order[np.isfinite(depth)]
    if np.isfinite(slowness[order]).sum() < 2:
        raise DemultipleError(
            f"{sonic.mnemonic} in {path} has under two values at known depths; use another log"
        )
    report.note(
        f"sonic from {sonic.mnemonic}, density from {'no curve' if curve is None else curve.mnemonic}"
    )
    return Log(depth[np.isfinite(depth)], slowness[order], density[order])


def _parse(path: str) -> Any:
    import lasio

    with open_input(path) as stream:
        raw = stream.read(_LARGEST + 1)
    if not raw.strip():
        raise DemultipleError(f"{path} is empty; export the log again")
    text = legible(decode(raw)).replace("\u2212", "-").replace("\xa0", " ")
    text = re.sub(r"(?m)^[ \t]*~(\w)", lambda m: "~" + m[1].upper(), re.sub(r"\r\n?", "\n", text))
    if len(raw) > _LARGEST or "\0" in text or not re.search(r"(?m)^~(C|Log_Def)", text):
        raise DemultipleError(
            f"{path} is not a LAS file; "
            "it must be text, with a ~Curve section and no NUL bytes, of at most 256 MB"
        )
    logging.getLogger("lasio").setLevel(logging.CRITICAL)
    header, rows = _split(text, path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            las = lasio.read(io.StringIO(header), ignore_data=True, ignore_header_errors=True)
    except Exception as error:
        raise DemultipleError(
            f"the header of {path} cannot be read ({error}); mend it in an editor"
        ) from None
    wrapped = "WRAP" in las.version and str(las.version["WRAP"].value).upper().startswith("Y")
    columns = _table(rows, len(las.curves), wrapped, path)
    for curve, column in zip(las.curves, columns, strict=True):
        curve.data = column
    return las


def _split(text: str, path: str) -> tuple[str, list[str]]:
    """The sections that describe the log, and its rows. lasio would shift a short row into the next."""
    sections = re.split(r"(?m)^(?=~)", text)
    data = [s for s in sections if re.match(r"~(A|Log_Data)", s, re.I)]
    if not data:
        raise DemultipleError(f"{path} has no ~ASCII section of data; check that the file is whole")
    kept = [
        re.sub(r"(?i)^~Log_Def", "~C", s) for s in sections if re.match(r"(?i)~(V|W|C(?!ore)|Log_Def)", s)
    ]
    rows = [row.strip() for row in data[0].split("\n")[1:]]
    return "".join(kept), [row for row in rows if row and not row.startswith("#")]


def _table(rows: list[str], width: int, wrapped: bool, path: str) -> np.ndarray:
    """The words of the data section, one row a curve."""

    def words(row: str) -> list[str]:
        spaced = re.findall(r'"[^"]*"|\S+', row) if '"' in row else row.split()
        if wrapped or (len(spaced) == width and not spaced[0].endswith((",", ";"))):
            return spaced
        # Other delimiters, and fixed columns that a minus sign runs together.
        for pattern in (r";", r"\t", r",", r"\s+|(?<=\d)(?=-)"):
            if len(parts := re.split(pattern, row)) == width:
                return parts
        raise DemultipleError(
            f"the row '{row[:60]}' of {path} does not have {width} values; mend or remove it"
        )

    flat = [word for row in rows for word in words(row)]
    if not flat or not width or len(flat) % width:
        raise DemultipleError(
            f"{path} has {len(flat)} values for {width} curves; check that the file is whole"
        )
    return np.array(flat, object).reshape(-1, width).T


def _find(las: Any, mnemonics: tuple[str, ...]) -> Any:
    """The best-named curve, one with values before one that repeats a single negative null."""
    named = [
        curve
        for suffix in ("", r"[_\-:]?\d+|[_\-](?!S\b|SH|ST).*")
        for mnemonic in mnemonics
        for curve in las.curves
        if re.fullmatch(f"{mnemonic}({suffix})", curve.original_mnemonic.strip().upper())
    ]
    return min(named, key=lambda c: len(set(c.data)) == 1 and c.data[0].startswith("-"), default=None)


def _numbers(curve: Any, path: str) -> np.ndarray:
    values = np.full(len(curve.data), np.nan)
    for i, word in enumerate(curve.data):
        word = word.strip(' "')
        number = parse_number(word.replace(",", "" if "." in word else "."))
        if number is not None:
            values[i] = number
        elif re.search(r"\d", word) and "#" not in word:  # NaN, NULL, 1.#INF and the like mean missing
            raise DemultipleError(
                f"{curve.mnemonic} in {path} holds '{word}', which is not a number; mend it"
            )
    return values


def _unit(item: Any) -> str:
    """In lower case. With a space after the dot, the unit is found where the value should be."""
    spelled = item.unit or next((word for word in str(item.value).split() if not word[0].isdigit()), "")
    return re.sub("[µμ]", "u", spelled.lower()).strip("()[]")


def _depths(las: Any, index: Any, null: float | None, path: str) -> np.ndarray:
    """In metres, growing downwards."""
    name, unit = index.mnemonic, _unit(index) or (_unit(las.well["STRT"]) if "STRT" in las.well else "")
    if unit in _TIMES or (unit not in _LENGTHS and _TIME_NAME.match(name)):
        raise DemultipleError(
            f"{path} is indexed by time, in its curve {name}, and has no curve of depths; "
            "export the log against depth, or add a curve DEPT"
        )
    if unit not in _LENGTHS:
        raise DemultipleError(
            f"the depth {name} in {path} has the unit '{unit}'; write {name}.M or .FT if it is a depth, "
            "or else name the curve of depths DEPT"
        )
    depth = _numbers(index, path)
    depth[(depth == null) | np.isin(-depth, _USUAL_NULLS) | (np.abs(depth) > 1e7)] = np.nan
    known = depth[np.isfinite(depth)]
    if len(known) and np.median(known) < 0:
        report.warn(
            f"{name} in {path} is mostly negative, so it is taken as a height and its sign is changed; "
            "if the log lies above its datum, add the datum's depth to it"
        )
        depth = -depth
    depth[depth < -_HIGHEST / _LENGTHS[unit]] = np.nan
    return np.asarray(depth * _LENGTHS[unit])


def _velocity(curve: Any, values: np.ndarray, path: str) -> np.ndarray:
    if not np.isfinite(values).any():
        raise DemultipleError(f"{curve.mnemonic} in {path} holds only nulls; use a log with a sonic")
    unit = _unit(curve)
    over, _, under = re.sub(r"^(us|usec)p?(f|ft|m)$", r"\1/\2", unit).partition("/")
    if over in _TIMES and under in _LENGTHS:
        return np.asarray(_LENGTHS[under] / (values * _TIMES[over]))
    if over in _LENGTHS and under in _TIMES:
        return np.asarray(values * _LENGTHS[over] / _TIMES[under])
    typical = np.nanmedian(values)
    if unit or curve.mnemonic.upper().startswith(_VELOCITY) or 140 <= typical <= 210:
        raise DemultipleError(
            f"{curve.mnemonic} in {path} has the unit '{unit}', and values near {typical:.4g} do not "
            "settle it; "
            f"write {curve.mnemonic}.US/F, .US/M or .M/S"
        )
    report.warn(
        f"{curve.mnemonic} has no unit; "
        f"values near {typical:.0f} are taken as us/{'ft' if typical < 140 else 'm'}"
    )
    return np.asarray((FOOT if typical < 140 else 1) * 1e6 / values)


def _within(values: np.ndarray, limits: tuple[float, float], curve: Any, unit: str, path: str) -> np.ndarray:
    plausible = (values >= limits[0]) & (values <= limits[1])
    if plausible.sum() < np.isfinite(values).sum() / 2:
        raise DemultipleError(
            f"{curve.mnemonic} in {path} comes to about {np.nanmedian(values):.4g} {unit}, which no rock "
            "has; "
            f"correct its unit, '{curve.unit}', or the NULL value"
        )
    return np.where(plausible, values, np.nan)
