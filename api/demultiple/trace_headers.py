"""The names of the trace headers, and how a dataset's own table reaches the functions that take one."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

# Madagascar's 91 keys, in the order of SEG-Y's bytes and of the columns of a table.
NAMES = """
tracl tracr fldr tracf ep cdp cdpt trid nvs nhs duse offset gelev selev sdepth gdel sdel swdep gwdep scalel
scalco sx sy gx gy counit wevel swevel sut gut sstat gstat tstat laga lagb delrt muts mute ns dt gain igc igi
corr sfs sfe slen styp stas stae tatyp afilf afils nofilf nofils lcf hcf lcs hcs year day hour minute sec
timbas trwf grnors grnofr grnlof gaps otrav cdpx cdpy iline xline shnum shsca tval tconst4 tconst2 tunits
device tscalar stype sendir unknown smeas4 smeas2 smeasu unass1 unass2
""".split()  # noqa: SIM905


def with_attached_tables(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let ``tfile=`` default to the table that ``data`` carries, if the function takes both.

    ``obstfile=`` does the same for ``obs``. ``absoff=``, ``half=`` and ``dim=1`` ask for the axes instead.
    """
    names = list(inspect.signature(function).parameters)
    if "data" not in names or not {"tfile", "shared"} & set(names):
        return function
    place = names.index("data")

    @functools.wraps(function)
    def run(*args: Any, **keywords: Any) -> Any:
        data = args[place] if place < len(args) else keywords.get("data")
        if not (keywords.get("absoff") or keywords.get("half") or keywords.get("dim") == 1):
            for key, traces in (("tfile", data), ("obstfile", keywords.get("obs"))):
                if keywords.get(key) is None and _table_of(traces) and not _has_offsets(traces):
                    keywords[key] = _table_of(traces)
        result = function(*args, **keywords)
        if _table_of(result) and _table_of(data) and keywords.get("tfile"):
            result.extras["tfile"] = keywords["tfile"]  # a corrected table goes on to the next call
        return result

    run.__module__ = "demultiple"  # where pickle will find it
    return run


def _table_of(data: Any) -> Any:
    return getattr(data, "extras", {}).get("tfile")


def _has_offsets(data: Any) -> bool:
    """Whether the user has put them on axis 2, as for a file whose headers lack them."""
    across = data.axis(2)
    return (
        across.has_spacing and abs(across.d) != 1 and (not across.label or "offset" in across.label.lower())
    )
