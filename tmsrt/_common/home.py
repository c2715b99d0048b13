"""Where tmsrt keeps what outlives a session."""

import os
from pathlib import Path

import platformdirs


def home_folder() -> Path:
    """Return `TMSRT_HOME` if it is set, or else the user's data folder for tmsrt."""
    return Path(os.environ.get("TMSRT_HOME") or platformdirs.user_data_dir("tmsrt", False))
