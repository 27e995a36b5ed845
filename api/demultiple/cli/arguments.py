"""The command line and ``par=`` files, checked against a program's declarations."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from .. import report
from ..errors import DemultipleError
from ..text import decode, parse_number, token_lines

FRAMEWORK_KEYS = ("--out", "--dryrun", "--readwrite", "out", "datapath", "tmpdatapath")
_LARGEST_PAR_FILE = 1 << 22


def split_arguments(
    words: Sequence[str], names: Collection[str], lists: Collection[str] = ()
) -> tuple[dict[str, list[str]], list[str]]:
    """The last value of each key, or all of those that take ``lists``, and the words that have no key.

    To overrule a ``par=`` file is usual. To give a key two values in one place is more often a slip.
    """
    values: dict[str, list[str]] = {}
    own: dict[str, list[str]] = {}
    bare = []

    def take(pairs: Iterable[tuple[str, str]], place: dict[str, list[str]]) -> None:
        for key, value in pairs:
            earlier = place.get(key, [])
            if key in names and key not in lists and earlier not in ([], [value]):
                report.warn(f"{key}= is given twice, and {value} is used, not {earlier[0]}; leave one out")
            values[key] = place[key] = [*earlier, value] if key in lists else [value]

    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            bare.append(word)
        elif key == "par":
            take(_read_par(value, names), {})
        else:
            _check_known(key, names, "")
            # Flows often quote a value for Madagascar's parser as well as for the shell.
            take([(key, value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value)], own)
    return values, bare


def _check_known(key: str, names: Collection[str], where: str) -> None:
    if key not in names and key not in FRAMEWORK_KEYS:
        nearest = difflib.get_close_matches(key.lower().lstrip("-"), names, 1, 0)
        cure = f"did you mean {nearest[0]}=? See --help" if nearest else "see --help"
        raise DemultipleError(f"unknown parameter {key}={where}; {cure}")


def _read_par(path: str, names: Collection[str]) -> Iterator[tuple[str, str]]:
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(_LARGEST_PAR_FILE + 1)
    except OSError as error:
        raise DemultipleError(f"cannot open par={path}: {error.strerror}; check the name") from None
    text = decode(raw)
    if len(raw) > _LARGEST_PAR_FILE or "\0" in text:
        raise DemultipleError(f"par={path} is not a short text file; save it as UTF-8, with key=value pairs")
    for number, tokens in token_lines(text, path):
        where, after_hash = f" on line {number} of {path}", False
        if len(tokens) == 2 and tokens[0].removesuffix(":") in names and "=" not in tokens[1]:
            raise DemultipleError(f"there is no ={where}; write {tokens[0].removesuffix(':')}={tokens[1]}")
        for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
            key, equals, value = token.partition("=")
            after_hash |= token.startswith("#")
            if after_hash:
                if equals and key in names:
                    raise DemultipleError(
                        f"{token}{where} follows a #, which is no comment to Madagascar; "
                        f"remove the # or write #{token}"
                    )
            elif key == "par" and equals:
                raise DemultipleError(f"par={where} cannot be nested; give both files on the command line")
            elif following.startswith("=") or (equals and not value and following):
                raise DemultipleError(f"there is a space beside the = of {key}{where}; write {key}=value")
            elif equals and parse_number(following.strip(",")) is not None:
                raise DemultipleError(
                    f"{key}={where} has a space between numbers; join them with commas alone"
                )
            elif equals:
                _check_known(key, names, where)
                yield key, value
