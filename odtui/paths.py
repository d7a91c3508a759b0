"""Where odtui finds its own data, and where it keeps the user's."""

import os
from pathlib import Path

from platformdirs import user_cache_path, user_data_path

PACKAGE = Path(__file__).parent
# A wheel carries these two folders inside the package; a clone has them beside it.
_HOME = PACKAGE if (PACKAGE / "configs").is_dir() else PACKAGE.parent
CONFIGS = _HOME / "configs"
KERNELS = _HOME / "kernels"


def runs_folder() -> Path:
    return Path(os.environ.get("ODTUI_RUNS") or user_data_path("odtui") / "runs").expanduser().absolute()


def cache_folder() -> Path:
    return Path(os.environ.get("ODTUI_CACHE") or user_cache_path("odtui")).expanduser()
