"""Prints every figure of docs/performance.md, and the long trials of docs/results.md: python -m tests.benchmarks

It needs Linux, and 3 GB free for temporary files.
"""

import argparse
import os
import tempfile
from pathlib import Path

from tests.benchmarks import (
    battery,
    beside,
    burns,
    commands,
    engine,
    families,
    fits,
    following,
    learning,
    missions,
    peers,
    screen,
    searches,
    sizes,
    trials,
)


def absolute(text):
    return Path(text).absolute()


def main():
    parts = {
        "peers": lambda: peers.figures(options.peer_python),
        "engine": engine.figures,
        "sizes": sizes.figures,
        "commands": commands.figures,
        "following": following.figures,
        "screen": screen.figures,
        "trials": trials.figures,
        "searches": searches.figures,
        "battery": battery.figures,
        "burns": burns.figures,
        "fits": fits.figures,
        "learning": learning.figures,
        "missions": missions.figures,
        "paths": families.path_figures,
        "keeping": families.keeping_figures,
        "beside": lambda: beside.figures(options.beside) if options.beside else (),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument(
        "--peer-python",
        type=absolute,
        help="a Python with brahe, Nyx or Orekit; either of the first two is otherwise set up in a temporary folder",
    )
    parser.add_argument(
        "--beside", type=absolute, metavar="CLONE", help="a checkout of another version, to compare with"
    )
    options = parser.parse_args()
    for name in options.only or parts:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            os.environ.update(ODTUI_RUNS=f"{folder}/runs", LC_ALL="C.UTF-8", ODTUI_COMPILE_AHEAD="0")
            for what, measured in parts[name]():
                print(f"{what:62}{measured:>34}", flush=True)


main()
