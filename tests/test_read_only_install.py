"""With no folder to keep compiled code in, kernels still run."""

import subprocess
import sys

from command import environment

PROGRAM = """
from wpq_bitstream.jit import kernel

@kernel
def double(number):
    return 2 * number

print(double(21))
"""


def test_a_kernel_compiles_in_memory(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # not even root can make a folder inside a file
    homes = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    command = [sys.executable, tmp_path / "program.py"]
    done = subprocess.run(command, env=environment(**homes), capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("42\n", "")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["__pycache__", "program.py"]
