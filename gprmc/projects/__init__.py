"""Projects: folders in the command line's own files, and the processes that work on them."""

from ._archive import check_size, pack, unpack
from ._folder import NOTES, Folder, listed, new_folder
from ._job import OWNER, Status
from ._uploads import add_files, clashes, keep, taken

__all__ = [
    "NOTES",
    "OWNER",
    "Folder",
    "Status",
    "add_files",
    "check_size",
    "clashes",
    "keep",
    "listed",
    "new_folder",
    "pack",
    "taken",
    "unpack",
]
