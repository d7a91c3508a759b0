import re

from odtui.paths import PACKAGE

LAYERS = ["compiled", "dynamics", "tracking", "estimation", "formats", "scenario", "runs", "report", "tui", "cli"]


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    backwards = [
        (path.name, imported)
        for index, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).glob("*.py")
        for imported in re.findall(r"(?:from|import) odtui\.(\w+)", path.read_text())
        if imported in LAYERS[index + 1 :]
    ]
    assert backwards == []
