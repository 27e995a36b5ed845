"""What the history in RSF headers tells: whether traces were reordered and their table was not."""

import re

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError

_SORTS = ("headersort", "intbin", "intbin3", "shot2cmp", "cmp2shot", "shuffle", "shuffle2", "interleave")
_MAY_SORT = ("reverse", "rotate", "cat", "rcat", "merge")  # along time they are harmless


def _steps(history: str, names: tuple[str, ...]) -> list[str]:
    """Those of these programs that have a line in the history."""
    return re.findall(rf"(?m)^(?:\S+[ \t]+)?(?:\S*/)?(sf(?:{'|'.join(names)}))(?=\s|$)", history)


def _unmatched(data: Dataset, table: Dataset, names: tuple[str, ...]) -> str | None:
    """A program that the traces went through more often than the table, since ``head=`` tied them."""
    _, *after = re.split(r"(?<!\S)head=", data.history)
    steps, own = _steps("".join(after[-1:]), names), _steps(table.history, names)
    return next((step for step in steps if steps.count(step) > own.count(step)), None)


def check_inherited_table(data: Dataset, table: Dataset) -> None:
    """For the table that ``head=`` names. Madagascar's programs pass that key on whatever they do."""
    name = data.keys["head"]
    if step := _unmatched(data, table, _SORTS):
        raise DemultipleError(
            f"{step} has reordered the traces but not their headers in head={name}; "
            "put the table through the same step, and give it as tfile="
        )
    across, step = data.axis(2), _unmatched(data, table, _MAY_SORT)
    if step and across.d * table.axis(2).d < 0:
        raise DemultipleError(
            f"{step} has reversed the traces but not their headers in head={name}; "
            "put the table through the same step, and give it as tfile="
        )
    if step := step or (data.axis(3).n > 1 and _unmatched(data, table, ("transp",))) or None:
        report.warn(
            f"{step} may have reordered the traces, and the headers in head={name} keep their order; "
            "give tfile= to confirm or replace them"
        )


def check_given_table(data: Dataset, table: Dataset) -> None:
    """For a table that the user names, and may have sorted by other means."""
    if "sfsegy" in table.history and (step := _unmatched(data, table, _SORTS)):
        report.warn(f"the traces went through {step} and tfile= did not; sort both alike if they now differ")
