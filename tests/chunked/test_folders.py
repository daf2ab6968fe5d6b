import errno
import os
import subprocess
import sys

import dask
import numpy as np

from tests.series import detect, loop
from xrcycles.chunked import folders
from xrcycles.chunked.spill import Keeper

KILLED = """
import os, sys, numpy as np
from xrcycles.chunked import folders
from xrcycles.chunked.spill import Keeper
kept = [Keeper.here()(np.ones(9)) for _ in range(3)]
print(flush=True)
sys.stdin.read()
os._exit(1)
"""


def test_a_dead_process_spill_is_cleared_and_a_live_ones_is_not(tmp_path):
    environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        with subprocess.Popen([sys.executable, "-c", KILLED], env=environment, **pipes) as other:
            other.stdout.readline()
            Keeper.here()(np.ones(9))
            (folder,) = tmp_path.iterdir()
            assert len(list(folder.iterdir())) == 4
        Keeper.here()(np.ones(9))
    assert not list(tmp_path.iterdir())


def test_spilling_needs_no_locks(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(folders.FileLock, "acquire", refuse)
    with dask.config.set({"temporary-directory": str(tmp_path), "array.chunk-size": "10kB"}):
        assert detect(loop(3000).chunk(time=500), 1, epsilon=0.3, delta=0.4).n_cycles == 59
