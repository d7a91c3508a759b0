"""The examples of the docs, as files and as loaded code."""

import re
from pathlib import Path

from odtui.plugins import registry
from odtui.plugins.loading import load_files
from tests.support import ROOT

MINE = {"mine": {"kind": "mine"}}


def write_example(name):
    (block,) = re.findall(rf"```python\n(# {name}\n.*?)```", (ROOT / "docs/plugins.md").read_text(), re.S)
    Path(name).write_text(block)
    return name


def load_example(name):
    load_files([write_example(name)])


def textbook_ekf():
    load_example("my_ekf.py")
    return registry.find(registry.FILTER, "mine")
