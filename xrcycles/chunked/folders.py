"""The folder in which a process keeps its spilled chunks while it computes.

It holds a lock in there, which the system releases however the process ends. A folder whose lock is
free is a dead process's, and the next computation clears it.
"""

import contextlib
import os
import shutil
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

PREFIX, LOCK = "xrcycles-spill-", "lock"
UNCLAIMED_SECONDS = 3600  # A worker may make a folder before its owner comes to lock it.

_guard = threading.RLock()  # A file may be collected, and leave, while its thread holds this.
_files: Counter[str] = Counter()
_locks: dict[str, BaseFileLock] = {}


def name() -> str:
    return _name_for(os.getpid())


@cache
def _name_for(process: int) -> str:
    return f"{PREFIX}{process}-{uuid.uuid4().hex}"


@contextlib.contextmanager
def made(folder: str) -> Iterator[None]:
    """The folder exists for as long as this lasts."""
    with _guard:
        Path(folder).mkdir(mode=0o700, exist_ok=True)
        _files[folder] += 1
        try:
            yield
        finally:
            _files[folder] -= 1


def enter(folder: str) -> None:
    """Count a file of this process. With the first, take the lock and clear dead folders."""
    with _guard:
        _files[folder] += 1
        if folder not in _locks:
            _locks[folder] = FileLock(os.path.join(folder, LOCK), thread_local=False)
            try:
                _locks[folder].acquire()
            except (OSError, NotImplementedError):  # The file system has no locks, as NFS may not.
                Path(folder, LOCK).touch()  # Nobody can take it, so the folder is left alone.
            for other in Path(folder).parent.glob(f"{PREFIX}*"):
                if other.name != name() and _is_dead(other):
                    shutil.rmtree(other, ignore_errors=True)


def leave(folder: str) -> None:
    """With the last file the folder goes, unless a worker has put another there meanwhile."""
    with _guard:
        _files[folder] -= 1
        if not _files[folder] and folder in _locks:
            _locks.pop(folder).release()
            with contextlib.suppress(OSError):
                Path(folder, LOCK).unlink(missing_ok=True)
                os.rmdir(folder)


def _is_dead(folder: Path) -> bool:
    try:
        if folder.is_symlink():
            return False
        if not (folder / LOCK).exists():
            return time.time() - folder.stat().st_mtime > UNCLAIMED_SECONDS
        with FileLock(folder / LOCK, timeout=0):
            return True
    except (Timeout, OSError, NotImplementedError):  # It is in use, or another user's.
        return False
