"""One run of a program: its parameters, its input and its outputs."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ..datapath import check_apart, check_binary, check_writable, is_among, name_binary, path_of
from ..errors import DemultipleError
from ..io.names import files_of
from ..text import WIDE_MARKS
from .arguments import split_arguments
from .declaration import Declaration, all_programs
from .parameters import (
    Bool,
    Choice,
    Input,
    InputPath,
    InputPaths,
    Inputs,
    InputTraces,
    Output,
    OutputPath,
    Parameter,
)

if TYPE_CHECKING:
    from ..dataset import Dataset


class Run:
    """One run: ``values`` holds the parameters that were given, ``files`` the bare words.

    ``opened`` lists the inputs that are known so far, binaries included, which no output may replace.
    """

    def __init__(self, program: Declaration, words: Sequence[str]) -> None:
        self._program = program
        self._declared = {parameter.name: parameter for parameter in program.parameters}
        if program.takes_steps and any(re.match(r"\w+\.\w+=|par=", word) for word in words):
            self._declared |= {
                (name := f"{other.name[2:]}.{each.name}"): replace(each, name=name, required=False)
                for other in all_programs()
                for each in other.parameters
                if not isinstance(each, Output | OutputPath)
            }
        lists = [key for key, each in self._declared.items() if isinstance(each, InputPaths | Inputs)]
        every, self.files = split_arguments(words, self._declared, lists)
        given = {key: ",".join(texts) for key, texts in every.items()}
        if self.files and not program.files:
            raise DemultipleError(f"{self.files[0]} is not key=value; give the input with <, and see --help")
        for parameter in program.parameters:
            if parameter.required and parameter.name not in given:
                raise DemultipleError(f"{parameter.name}= is missing; give {parameter.help}")
        self.values = {k: self._declared[k].parse(text) for k, text in given.items() if k in self._declared}
        paths = {
            key: texts for key, texts in every.items() if isinstance(self._declared.get(key), InputPaths)
        }
        self.values |= paths
        if program.instead in given:
            self._program = program = replace(program, writes="nothing")
        self.dryrun: bool = Bool("--dryrun", "").parse(given.get("--dryrun", "n"))
        self._out = given.get("--out", given.get("out"))
        self._datapath = given.get("datapath")
        self.paths = given.get("tmpdatapath"), self._datapath
        self.opened = [word.removeprefix("par=") for word in words if word.startswith("par=")]
        self.opened += [*self.files, *self._named(InputPath).values(), *self._headers()]
        self.opened += [path for key, names in paths.items() for path in files_of(key, names)]
        if program.reads and (source := path_of(0)):
            self.opened.append(source)
        if program.writes in ("same", "rsf") and sys.stdout.isatty():
            raise DemultipleError("the output would go to the terminal; add > out.rsf or a pipe")
        output = self._declared.get("output")
        if isinstance(output, Choice) and given.get("out") in output.choices:
            raise DemultipleError(f"out= names the output's binary file; did you mean output={self._out}?")
        self._check_outputs()

    def _named(self, *kinds: type[Parameter]) -> dict[str, str]:
        texts = {key: text for key, text in self.values.items() if isinstance(text, str)}
        return {key: text for key, text in texts.items() if isinstance(self._declared[key], kinds)}

    def _headers(self) -> list[str]:
        """The RSF files that parameters name."""
        lists = map(_listed, self._named(Inputs).values())
        return [*self._named(Input).values(), *(path for paths in lists for path in paths)]

    def _check_outputs(self) -> None:
        """Refuse, before any work is done, outputs that could not be kept or would cost an input."""
        outputs, stdout = self._named(Output, OutputPath), path_of(1)
        # With lines=, some are folders, or lie in folders that are yet to be made.
        for key, path in () if "lines" in self.values else outputs.items():
            check_writable(key, path)
            if isinstance(self._declared[key], Output) and (os.path.isfile(path) or not os.path.exists(path)):
                check_binary(name_binary(path, self._program.name, self._datapath, ()))
        if stdout and is_among(stdout, self.opened):
            emptied = "" if os.path.getsize(stdout) else "restore it, as the shell has emptied it, and "
            raise DemultipleError(
                f"the output goes to the input {os.path.basename(stdout)}; {emptied}write to another name"
            )
        if stdout and self._program.writes != "nothing":
            binary = self._out if self._out != "stdout" else None
            apart = {"out": binary} if binary and not is_among(binary, [stdout]) else {}
            outputs = {"stdout": stdout} | apart | outputs
        check_apart(outputs, self.opened)

    def find_binaries(self) -> None:
        """Add those of the other inputs to ``opened``, for a dry run, which needs none of them."""
        for path in filter(os.path.isfile, self._headers()):
            self.read(path)

    def read(self, path: str | None = None) -> Dataset:
        """The dataset on standard input, or in a file."""
        from ..io import rsf

        if path is not None:
            with rsf.open_input(path) as stream:
                data = rsf.read_stream(stream, path, self.opened)
        elif sys.stdin.isatty():
            raise DemultipleError("there is no input; add < in.rsf or a pipe")
        else:
            data = rsf.read_stream(sys.stdin.buffer, "the input", self.opened)
        self._check_outputs()  # now that its binary is known
        return data

    def read_traces(self, path: str | None = None) -> Dataset:
        """As `read`, or a SEG-Y or SU file with its trace headers."""
        from ..io import rsf
        from ..segy import segyload

        if sys.stdin.isatty() if path is None else not os.path.isfile(path):
            return self.read(path)
        with nullcontext(sys.stdin.buffer) if path is None else rsf.open_input(path) as stream:
            start = cast(io.BufferedReader, stream).peek(4000).partition(rsf.MARKER)[0]
        if 0 not in start or start.startswith(tuple(WIDE_MARKS)):
            return self.read(path)
        su = (path or path_of(0) or "").lower().endswith(".su")
        return segyload(path or sys.stdin.buffer, su=su, memsize=self.values.get("memsize"))

    @cached_property
    def keywords(self) -> dict[str, Any]:
        """The given parameters as the library takes them."""
        return {name: self._as_keyword(self._declared[name], value) for name, value in self.values.items()}

    def _as_keyword(self, parameter: Parameter, value: Any) -> Any:
        if isinstance(parameter, InputTraces):
            return self.read_traces(value)
        if isinstance(parameter, Input) and isinstance(value, str):
            return self.read(value)
        if isinstance(parameter, Inputs):
            return [self.read(path) for path in _listed(value)]
        return True if isinstance(parameter, Output) else value

    def binary_folder(self) -> str | None:
        """Where the samples of the main output will go, if that is a file."""
        if self._program.writes not in ("same", "rsf"):
            return None
        from ..io import rsf

        return rsf.binary_folder(sys.stdout.buffer, self._out, self._datapath)

    def write(self, result: Dataset) -> None:
        """Write the optional outputs, then the result to standard output unless it went elsewhere.

        The next program in a pipe may need those outputs. If one fails, the result is still written.
        """
        from ..io import rsf

        name = self._program.name
        # A binary whose usual name is that of an input, or of another output, gets a random one.
        outputs = [*self._named(Output, OutputPath).values(), *filter(None, [self._out])]
        failures = []
        for key, extra in result.extras.items():
            if key in self.values and not self.dryrun:
                others = [path for path in outputs if path != self.values[key]]
                try:
                    rsf.write_file(
                        self.values[key], extra, name, datapath=self._datapath, inputs=self.opened + others
                    )
                except DemultipleError as error:
                    failures.append(f"the result is written, but not {key}=: {error}")
        if self._program.writes != "nothing":
            rsf.write_stream(
                sys.stdout.buffer,
                result,
                name,
                out=self._out,
                datapath=self._datapath,
                inputs=self.opened + [path for path in outputs if path != self._out],
                dryrun=self.dryrun,
            )
        if failures:
            raise DemultipleError(failures[0])


def _listed(paths: str) -> list[str]:
    return [paths] if os.path.exists(paths) else paths.split(",")
