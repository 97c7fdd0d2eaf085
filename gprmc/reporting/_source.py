"""What can be reported."""

import os
from pathlib import Path

from .. import _checks
from ..inversion import SETTINGS_FILE, Inversion, open_site
from ..run import Run, open_run

Source = Run | Inversion | str | os.PathLike[str]


def opened(source: Source) -> Run | Inversion:
    """Return `source`, or the run or the inversion at that path."""
    if not isinstance(source, str | os.PathLike):
        return _checks.instance("the source", source, Run | Inversion)
    path = Path(source).expanduser()
    folder = path.parent if path.name == SETTINGS_FILE else path
    return open_site(folder) if (folder / SETTINGS_FILE).is_file() else open_run(path)
