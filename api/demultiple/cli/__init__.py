"""What every program shares: parameters, help, errors, input and output.

Nothing here imports NumPy before a program runs, so that ``--help`` answers at once.
"""

from .parameters import Bool, Choice, Float, Floats, Input, Inputs, Int, Ints, Output, Parameter, Text
from .program import Program, Run, program

__all__ = [
    "Bool",
    "Choice",
    "Float",
    "Floats",
    "Input",
    "Inputs",
    "Int",
    "Ints",
    "Output",
    "Parameter",
    "Program",
    "Run",
    "Text",
    "program",
]
