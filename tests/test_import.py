import subprocess
import sys

CODE = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    import xrcycles
assert not compiled.buffer
assert not {"matplotlib", "gudhi", "distributed", "zarr", "xrcycles.frozen"} & set(sys.modules)
assert "scipy.optimize" not in sys.modules
"""


def test_importing_compiles_nothing_and_needs_no_extra():
    assert subprocess.run([sys.executable, "-c", CODE]).returncode == 0
