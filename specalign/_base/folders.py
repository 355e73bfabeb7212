"""Where files that can be made again are kept."""

import os
import sys
from pathlib import Path


def user_cache() -> Path:
    """Return the system's folder for this user's caches. A user with no home gets RuntimeError."""
    chosen = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(chosen) if chosen else Path.home() / usual
