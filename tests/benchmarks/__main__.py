"""Prints every figure of docs/performance.md, and the long trials of docs/results.md: python -m tests.benchmarks

It needs Linux, and 3 GB free for temporary files.
"""

import argparse
import os
import tempfile
from pathlib import Path

from tests.benchmarks import commands, engine, missions, screen, trials


def main():
    parts = {
        "engine": engine.figures,
        "commands": commands.figures,
        "screen": screen.figures,
        "trials": trials.figures,
        "missions": missions.figures,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--peer-python", help="a Python that has Nyx; one is set up in a temporary folder otherwise")
    options = parser.parse_args()
    peer_python = options.peer_python and Path(options.peer_python).absolute()
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            os.environ.update(ODTUI_RUNS=f"{folder}/runs", LC_ALL="C.UTF-8")
            for what, measured in parts[name](*[peer_python] * (name == "engine")):
                print(f"{what:62}{measured:>34}", flush=True)


main()
