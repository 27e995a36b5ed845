"""The rules of docs/design.md that can be checked."""

import ast
from functools import cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import demultiple

ROOT = Path(demultiple.__file__).parent
SOURCES = {path.relative_to(ROOT).with_suffix("").parts: path.read_text() for path in ROOT.rglob("*.py")}
METHODS = {name: text for name, text in SOURCES.items() if name[0] == "methods"}
OWNERS = ("geometry", "survey", "io", "modelling")
KINDS = {"dim", "is_line", "is_fixed", "lattice", "patch", "area"}
CLASSES = {"Traces", "FlatGathers", "Stations", "FixedSpread", "RollingSpread", "Areal", "BouncePoints"}
CLASSES |= {"MatrixConvolution", "LegConvolution", "AreaWavefield", "LineWavefield", "RegularArea"}


@cache
def imports_in(text):
    return [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]


def imports(module, text):
    """Wherever they stand: also in functions, and under TYPE_CHECKING."""
    for node in imports_in(text):
        if node.level or node.module.startswith("demultiple"):
            parts = tuple(node.module.split(".")) if node.module else ()
            parent = module[: -node.level] + parts if node.level else parts[1:]
            for alias in node.names:
                yield next(
                    (each for each in ((*parent, alias.name), parent) if each in SOURCES),
                    (*parent, "__init__"),
                )


def cycle(sources, depth):
    graph = {}
    for module, text in sources.items():
        graph.setdefault(module[:depth], set()).update(
            {each[:depth] for each in imports(module, text)} - {module[:depth]}
        )
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]


def questions(text):
    """Attributes that tell the kind, and tests of a class. A table of kernels by class is no question."""
    nodes = list(ast.walk(ast.parse(text)))
    calls = [each for each in nodes if isinstance(each, ast.Call) and ast.unparse(each.func) == "isinstance"]
    tested = {getattr(each, "id", None) for call in calls for each in ast.walk(call.args[1])}
    return {each.attr for each in nodes if isinstance(each, ast.Attribute)} & KINDS | tested & CLASSES


@pytest.mark.parametrize("depth", [1, 9], ids=["packages", "modules"])
def test_imports_run_one_way(depth):
    assert cycle(SOURCES, depth) is None
    assert cycle(SOURCES | {("operators", "base"): "from ..engine.job import Job"}, depth)


def test_only_its_owners_ask_for_the_kind_of_geometry():
    found = {name: questions(text) for name, text in SOURCES.items() if name[0] not in OWNERS}
    assert {name: words for name, words in found.items() if words} == {}
    assert questions("job.survey.dim > 1 or isinstance(job.geometry, Areal | int)") == {"dim", "Areal"}


def test_the_sequence_knows_methods_only_as_steps():
    used = {each for name, text in SOURCES.items() if name[0] == "sequence" for each in imports(name, text)}
    assert {each for each in used if each[0] == "methods"} == {("methods", "step")}


@pytest.mark.parametrize("method", sorted({name[1] for name in METHODS if len(name) > 2}))
def test_an_equation_is_short_and_neither_checks_nor_counts_memory(method):
    text = METHODS["methods", method, "equation"]
    assert len(text.splitlines()) < 150
    assert not [each for each in ("raise ", "check_", "bytes", "cost", "workspace") if each in text]
