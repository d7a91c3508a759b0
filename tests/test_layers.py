import ast
import graphlib
import re

import pytest

from odtui.paths import PACKAGE

LAYERS = [
    *("compiled", "dynamics", "tracking", "estimation", "orbits", "formats", "plugins", "building", "first_orbit"),
    *("scenario", "planning", "store", "analysis", "learning", "fitting", "running", "report", "tui", "cli"),
]
AFTER_PLANNING = [path for layer in LAYERS[LAYERS.index("planning") + 1 :] for path in (PACKAGE / layer).rglob("*.py")]


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    backwards = [
        (path.name, imported)
        for index, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for imported in re.findall(r"(?:from|import) odtui\.(\w+)", path.read_text())
        if imported in LAYERS[index + 1 :]
    ]
    assert backwards == []


def imported_modules(source, modules):
    """Which of `modules` the source imports, inside its functions too."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names.update(each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            names.update([node.module, *(f"{node.module}.{each.name}" for each in node.names)])
    return names & set(modules)


def refuse_circles(sources):
    graphlib.TopologicalSorter({name: imported_modules(text, sources) for name, text in sources.items()}).prepare()


def test_no_modules_import_each_other_in_a_circle():
    with pytest.raises(graphlib.CycleError):
        refuse_circles({"a.b": "from a import c", "a.c": "def late():\n    from a.b import name"})
    paths = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    refuse_circles(
        {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text() for path in paths}
    )


def key_reads(source):
    """Where code looks inside a scenario or a filter's stored keys, or imports a section of the schema."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute | ast.Subscript):
            if re.search(r"(\bscenario|\.keys|\.document|^\w*scenario\(.*\))$", ast.unparse(node.value)):
                yield ast.unparse(node)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("odtui.scenario."):
            opaque = node.module.endswith((".loading", ".document"))
            yield from (each.name for each in node.names if not (opaque or each.name == "Scenario"))


def test_scenario_keys_are_read_in_planning_alone():
    assert len(list(key_reads("run.scenario.seed, stored.keys['kind']\nfrom odtui.scenario.world import Burn"))) == 3
    assert [(path.name, read) for path in AFTER_PLANNING for read in key_reads(path.read_text())] == []


def test_no_folder_is_crowded():
    sizes = {path.parent.name: len(list(path.parent.glob("[!_]*.py"))) for path in PACKAGE.rglob("__init__.py")}
    assert {name: size for name, size in sizes.items() if size > 16} == {}
