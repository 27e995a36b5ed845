"""Columns of numbers, from text as spreadsheets and people save it."""

import csv
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import DemultipleError
from ..text import parse_number

_SPACES = re.compile(r"[\s'\u2019]")  # between thousands
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*")

Rows = list[tuple[int, list[str]]]  # the number of each line, and its cells


def read_columns(
    lines: Sequence[str], name: str, titles: Mapping[str, Sequence[str]], needed: Sequence[Sequence[str]]
) -> dict[str, np.ndarray]:
    """The first of the ``needed`` sets of columns that the table has.

    ``titles`` has patterns for each column's title, the best first. A table with no titles must have just
    the first set.
    """
    splits = [(mark, _split(lines, mark)) for mark in "\t;,| "]
    for mark, rows in splits:
        for top, (_, cells) in enumerate(rows[:200]):
            found = {key: _place(cells, patterns, name) for key, patterns in titles.items()}
            for keys in needed:
                places = {key: place for key in keys if (place := found[key]) is not None}
                if len(places) == len(keys):
                    return _numbers(
                        [row for row in rows[top + 1 :] if row[1] != cells], places, len(cells), mark, name
                    )
    for mark, rows in splits:
        at = next(
            (i for i, (_, cells) in enumerate(rows) if all(map(_is_number, cells)) and len(cells) > 1), None
        )
        has_titles = at and len(rows[at - 1][1]) == len(needed[0]) and mark != " "
        if at is not None and len(rows[at][1]) == len(needed[0]) and not has_titles:
            return _numbers(
                rows[at:], {key: i for i, key in enumerate(needed[0])}, len(needed[0]), mark, name
            )
    raise DemultipleError(f"{name} has no columns that are known; give it the titles {', '.join(needed[0])}")


def _split(lines: Sequence[str], mark: str) -> Rows:
    rows: Rows = []
    for number, line in enumerate(lines, 1):
        if mark == " ":  # a unit belongs to the title before it
            line = re.sub(
                r"\s+(?=[(\[])", "", line.strip().lstrip("# ") if not rows else line.strip()
            ).replace("\t", " ")
        try:
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
            ]
        except csv.Error:
            cells = [line]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _place(cells: list[str], patterns: Sequence[str], name: str) -> int | None:
    words = [re.sub(r"[(\[].*|[\W_]+(m|ft|deg)$|[\W_]", "", cell.lower()) for cell in cells]
    for pattern in patterns:
        places = [i for i, word in enumerate(words) if re.fullmatch(pattern, word)]
        if len(places) > 1 and not any(map(_is_number, cells)):
            raise DemultipleError(
                f"{name} has the columns {cells[places[0]]} and {cells[places[1]]}; rename one"
            )
        if places:
            return places[0]
    return None


def _is_number(cell: str) -> bool:
    return parse_number(re.sub(r"[.,]", "", _SPACES.sub("", cell))) is not None


def _decimal_mark(cells: list[str], mark: str, name: str) -> str:
    """By the numbers that can be read in only one way."""
    told, doubtful = set(), None
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if len(marks) == 1 and _GROUPED.fullmatch(cell):
            doubtful = cell
        elif marks:
            told.add({".": ",", ",": "."}[marks[-1]] if _GROUPED.fullmatch(cell) else marks[-1])
    if len(told) > 1:
        raise DemultipleError(f"{name} has both decimal points and decimal commas; write all numbers one way")
    if not told and doubtful and ("," in doubtful or mark == ";"):
        raise DemultipleError(
            f"{doubtful} in {name} may have decimals or thousands; write it with a decimal point and "
            "other than three decimals"
        )
    return told.pop() if told else "."


def _numbers(
    rows: Rows, places: Mapping[str, int], width: int, mark: str, name: str
) -> dict[str, np.ndarray]:
    texts = []
    for number, cells in rows:
        own = [_SPACES.sub("", cells[place]) if place < len(cells) else "" for place in places.values()]
        # Remarks, units and totals have no number in the first column; a blank position is a missing one.
        if cells[0].startswith("#") or not any(own[1:]) or not re.search(r"\d", own[0]):
            continue
        if len(cells) > width:
            raise DemultipleError(
                f"line {number} of {name} has {len(cells)} cells for {width} columns; quote the cells that "
                "hold the separator, or save it with tabs"
            )
        texts.append((number, own))
    if not texts:
        raise DemultipleError(f"{name} has no rows of numbers; check the file")
    point = _decimal_mark([cell for _, own in texts for cell in own if _is_number(cell)], mark, name)
    values = np.empty((len(texts), len(places)))
    for row, (number, own) in zip(values, texts, strict=True):
        for i, cell in enumerate(own):
            value = parse_number(cell.replace("." if point == "," else ",", "").replace(",", "."))
            if value is None:
                raise DemultipleError(
                    f"line {number} of {name} has {cell or 'a blank'} for {list(places)[i]}; give a number"
                )
            row[i] = value
    return dict(zip(places, values.T, strict=True))
