"""What follows the demultiple if it is asked for. It changes the primaries too, so no probe judges it."""

from typing import Any

from ..dataset import Dataset
from ..errors import DemultipleError
from ..methods.step import Call, Program, Situation


class _Filter(Program):
    subtracts = False

    def __init__(self, name: str, takes_wavelet: bool) -> None:
        self.name, self.takes_wavelet = name, takes_wavelet


def finishing_calls(deghost: bool, zerophase: bool, **depths: float | Dataset | None) -> list[Call]:
    given: dict[str, Any] = {name: each for name, each in depths.items() if each is not None}
    if given and not deghost:
        raise DemultipleError(f"{min(given)}= is for removing the ghosts; add deghost=y, or leave it out")
    if isinstance(given.get("zr"), Dataset):
        raise DemultipleError("with deghost=y, zr= is one depth; leave it out to have each trace's found")
    # A given wavelet holds the ghosts, and so no longer fits once they are gone.
    calls = Call(_Filter("deghost", False), given), Call(_Filter("zerophase", not deghost))
    return [call for call, is_wanted in zip(calls, (deghost, zerophase), strict=True) if is_wanted]


def finished(result: Dataset, calls: list[Call], now: Situation) -> list[Dataset]:
    """What these calls make of the demultiple's ``result``, with its keys and extras, if there are any."""
    if not calls:
        return []
    data, shared = result, now.shared.copy()
    shared.pop("keep", None)
    for call in calls:
        data = call.step.run(call, Situation(now.job, data, now.wavelet, shared))
    data.keys, data.extras = result.keys, result.extras
    return [data]
