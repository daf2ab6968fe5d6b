"""One run at a time appends to an output, whichever user it is of."""

import contextlib
import glob
import hashlib
import os
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock

from xrcycles.files.outputs import check_folder, told
from xrcycles.files.places import Place

LOCK_SECONDS = 600  # For which a run waits for another, so that cron jobs do not pile up.
POLL_SECONDS = 0.05


@contextlib.contextmanager
def locked(place: Place) -> Iterator[None]:
    """Wait for other runs, and clear what killed ones have left. For a URL, only runs on this
    computer are known."""
    check_folder(place)
    target = Path(place.identity)
    if place.is_url:
        name = hashlib.sha256(place.name.encode()).hexdigest()
        target = Path(tempfile.gettempdir(), f"xrcycles-{name}")
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_held(target.with_name(f".{target.name}.lock"), place))
        except TimeoutError:
            raise TimeoutError(
                f"Another run has been appending to {place} for over {LOCK_SECONDS // 60} minutes. "
                "Let it finish or stop it, and run this again."
            ) from None
        for left in target.parent.glob(f".*{glob.escape(target.name)}.*.partial"):
            if left.name.lstrip(".").startswith(f"{target.name}."):
                shutil.rmtree(left, ignore_errors=True)
        yield


@contextlib.contextmanager
def _held(path: Path, place: Place) -> Iterator[None]:
    if sys.platform == "win32":
        with FileLock(path, timeout=LOCK_SECONDS):
            yield
        return
    import fcntl

    # filelock opens the file for writing, which another user's file does not allow.
    with told(place):
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            path.chmod(0o666)
        file = path.open("r+b" if os.access(path, os.W_OK, effective_ids=True) else "rb")
    with file:
        deadline = time.monotonic() + LOCK_SECONDS
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise TimeoutError from None
                time.sleep(POLL_SECONDS)
            except OSError as error:
                said = f"Cannot lock {place}: {error.strerror}. Let only one run append at a time."
                warnings.warn(said, stacklevel=2)
                break
        yield
