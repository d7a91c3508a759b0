import ast
import re

from odtui.paths import PACKAGE

LAYERS = [
    *("compiled", "dynamics", "tracking", "estimation", "orbits", "formats", "scenario", "planning", "store"),
    *("analysis", "running", "report", "tui", "cli"),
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
