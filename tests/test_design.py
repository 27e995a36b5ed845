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
KINDS = {"dim", "dimensions", "is_line", "is_fixed", "is_one_earth", "lattice", "patch", "area"}
KINDS |= {"Traces", "FlatGathers", "Stations", "FixedSpread", "RollingSpread", "Areal", "MatrixConvolution"}
KINDS |= {"BouncePoints", "LegConvolution", "AreaWavefield", "RegularArea"}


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


def words(text):
    nodes = list(ast.walk(ast.parse(text)))
    found = {getattr(node, key, None) for node in nodes for key in ("attr", "id", "name")}
    return found | {node.value for node in nodes if isinstance(node, ast.Constant)}


@pytest.mark.parametrize("depth", [1, 9], ids=["packages", "modules"])
def test_imports_run_one_way(depth):
    assert cycle(SOURCES, depth) is None
    assert cycle(SOURCES | {("operators", "base"): "from ..job.job import Job"}, depth)


def test_no_method_asks_which_geometry_it_has():
    assert {name: words(text) & KINDS for name, text in METHODS.items() if words(text) & KINDS} == {}
    assert words("job.dim > 1 or isinstance(job.geometry, Areal)") & KINDS == {"dim", "Areal"}


@pytest.mark.parametrize("method", sorted({name[1] for name in METHODS if len(name) > 2}))
def test_an_equation_is_short_and_neither_checks_nor_counts_memory(method):
    text = METHODS["methods", method, "equation"]
    assert len(text.splitlines()) < 150
    assert not [each for each in ("raise ", "check_", "bytes", "cost", "workspace") if each in text]
