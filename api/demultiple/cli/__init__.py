"""What every program shares: parameters, help, errors, input and output.

Nothing here imports NumPy before a program runs, so that ``--help`` answers at once.
"""

from .parameters import (
    Bool,
    Choice,
    Float,
    FloatOrInput,
    Floats,
    Input,
    InputPath,
    InputPaths,
    Inputs,
    InputTraces,
    Int,
    Ints,
    Output,
    OutputPath,
    Parameter,
    Text,
)
from .program import Program, program
from .run import Run

__all__ = [
    "Bool",
    "Choice",
    "Float",
    "FloatOrInput",
    "Floats",
    "Input",
    "InputPath",
    "InputPaths",
    "InputTraces",
    "Inputs",
    "Int",
    "Ints",
    "Output",
    "OutputPath",
    "Parameter",
    "Program",
    "Run",
    "Text",
    "program",
]
