"""The one exception that bad input raises, and the commonest checks."""

import math
from collections.abc import Collection


class DemultipleError(ValueError):
    """Input that cannot be used. The message is one line: ``cause; cure``."""


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise DemultipleError(f"{name}={value} is not known; use {' or '.join(map(str, choices))}")


def check_positive(**values: float | None) -> None:
    """Refuse values that are given and are not finite numbers above zero."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise DemultipleError(f"{name}={value:g} is not a positive number; give a value above 0")


def check_not_negative(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 <= value < math.inf:
            raise DemultipleError(f"{name}={value:g} is negative or not finite; give 0 or more")
