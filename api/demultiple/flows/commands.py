"""The text of a flow: its stages, the programs they name, and quoted words that must stay as they are."""

import os
import re
import shlex
from collections.abc import Callable
from itertools import groupby

# Shell variables for the characters that Madagascar or SCons would cut a command at, even inside quotes.
LITERALS = {"SF_BAR": "|", "SF_AMPERSAND": "&", "SF_LESS": "<", "SF_GREATER": ">"}
_QUOTED = r"""'[^']*'|"(?:[^"\\]|\\.)*\""""
_STAGE = re.compile(rf"(?:{_QUOTED}|\\.|&(?!&)|[^|&])+", re.S)


def quote(text: object) -> str:
    """Any text as one word of a flow: ``'multplot title=' + quote(name)``."""
    plain = re.sub(r"[\r\n]", " ", str(text))
    # Madagascar and SCons would turn a tab or a no-break space into a space, and fail on bytes outside UTF-8.
    runs = (("".join(run), is_plain) for is_plain, run in groupby(plain, str.isprintable))
    words = (
        shlex.quote(run).replace("$", "$$") if is_plain else f"\"`printf '{in_octal(run)}'`\""
        for run, is_plain in runs
    )
    return "".join(words) or "''"


def in_octal(text: str) -> str:
    return "".join(f"\\{byte:03o}" for byte in os.fsencode(text))


def rewrite(flow: str, change: Callable[[str, str], str]) -> str:
    """Replace each stage by ``change(first word, the rest)``."""

    def stage(match: re.Match[str]) -> str:
        words = re.fullmatch(r"(\s*)(\S+)(.*)", match[0], re.S)
        return words[1] + change(words[2], words[3]) if words else match[0]

    return _STAGE.sub(stage, flow)


def last_stage(flow: str) -> list[str]:
    """The words of the last stage, a quoted text counting as part of one."""
    stages = _STAGE.findall(flow)
    return re.findall(rf"(?:{_QUOTED}|\S)+", stages[-1]) if stages else []


def protect(arguments: str) -> str:
    """Spell quoted text so that Madagascar and SCons hand it to the shell unchanged.

    Besides cutting at `LITERALS`, they collapse spaces, and run a Result twice if it mentions matplotlib.
    An empty pair of quotes parts such text harmlessly.
    """

    def text(match: re.Match[str]) -> str:
        mark = match[0][0]
        if mark == "\\":
            return match[0]
        quoted = re.sub(r"(?<= )(?= )|(?<=matplot)(?=lib)", mark * 2, re.sub(r"\s*\n\s*", " ", match[0]))
        for name, character in LITERALS.items():
            quoted = quoted.replace(character, f'{mark}"$${name}"{mark}')
        return quoted

    return re.sub(rf"\\.|{_QUOTED}", text, arguments, flags=re.S)


def file_names(files: object, suffix: str) -> list[str]:
    """A list or a space-separated string as file names; those without a dot get the suffix."""
    names = files.split() if isinstance(files, str) else list(files or [])  # type: ignore[call-overload]
    return [name if "." in name else name + suffix for name in map(str, names)]
