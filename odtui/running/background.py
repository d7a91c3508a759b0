"""The process that a detached run or study goes on in. It inherits the owner's lock."""

import os
import signal
import sys
import traceback
from pathlib import Path

from odtui.plugins.loading import load_files, load_installed
from odtui.running.launching import owner_of
from odtui.store.catalogue import open_folder
from odtui.store.filter import STOPPED
from odtui.store.locks import Lock


def main(folder: str, lock_descriptor: str, commands_read: str, *plugins: str) -> None:
    load_installed()
    load_files(plugins)
    owner = owner_of(open_folder(Path(folder)), Lock(int(lock_descriptor)), int(commands_read))
    signal.signal(signal.SIGTERM, lambda *_: owner.halt(STOPPED))
    owner.start()
    owner.wait()
    if owner.error:
        traceback.print_exception(owner.error)
    sys.stderr.flush()
    os._exit(0)  # a thread may still be compiling, and the interpreter cannot shut down under it


if __name__ == "__main__":
    main(*sys.argv[1:])
