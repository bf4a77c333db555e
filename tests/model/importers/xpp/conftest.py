import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def ode(tmp_path):
    """Write a model file, and return its path. In the text, ` // ` stands for the end of a line."""

    def write(text, name="model.ode"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else (text.replace(" // ", "\n") + "\n").encode())
        return path

    return write


@pytest.fixture
def xppaut(ode):
    """Run the real program, and return its rows: the time, the states and the auxiliary quantities."""
    if not shutil.which("xppaut"):
        pytest.skip("xppaut is not installed")

    def run(text, options):
        path = ode(f"{text}\n@ {options},bound=1e30\ndone", "for_xppaut.ode")
        command = ["xppaut", path.name, "-silent"]
        subprocess.run(command, cwd=path.parent, capture_output=True, stdin=subprocess.DEVNULL, timeout=60, check=True)
        return np.loadtxt(path.with_name("output.dat"), ndmin=2)

    return run
