"""Compiled code on disk, and other processors, each in a process of its own."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

import sweep_kernels
from sweep_kernels.native.target import host

# Numba is imported only to compile.
SCRIPT = """
import json, sys, sweep
model = sweep.Model("x' = -k*x + g", {"k": 1, "g": float(sys.argv[2])}, 1.0)
ds = sweep.run(model, {sys.argv[1]: [1, 2]}, sweep.Integration(t_end=1, method="rk4", step=0.01, record=["final"]))
print(json.dumps(["numba" in sys.modules, ds.final.values.ravel().tolist()]))
"""
DECAYED = np.exp([-1, -2])


def start(cache, *arguments, script=SCRIPT, **environment):
    command = [sys.executable, "-W", "error", "-c", script, *map(str, arguments or ("k", 0))]
    environment = os.environ | {"SWEEP_CACHE_DIR": str(cache)} | environment
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def output(process):
    printed, errors = process.communicate(timeout=200)
    assert (process.returncode, errors) == (0, "")
    return json.loads(printed)


def compiled(process, expected=DECAYED):
    has_compiled, final = output(process)
    np.testing.assert_allclose(final, expected, rtol=1e-8)
    return has_compiled


def test_a_kernel_is_compiled_once_and_again_if_damaged(tmp_path):
    first, second = start(tmp_path), start(tmp_path)
    assert compiled(first) | compiled(second)
    (entry,) = tmp_path.iterdir()
    assert not compiled(start(tmp_path, "x", 1), [1, 1 + np.exp(-1)])  # another value, and another axis

    sound = entry.read_bytes()
    entry.write_bytes(sound[:-200] + bytes(200))
    assert compiled(start(tmp_path))
    assert len(entry.read_bytes()) == len(sound)
    assert not entry.read_bytes().endswith(bytes(200))


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()  # no folder can be made below it, whoever runs the tests
    assert compiled(start(tmp_path / "file" / "cache"))


# Loads the package and one half of a kernel's source, lets the files be upgraded, and only then needs the other half.
UPGRADE = """
import json, sys
from pathlib import Path
import numpy as np
import sweep_kernels.early
from sweep_kernels import native

def install(number):
    for path in map(Path(sweep_kernels.__file__).with_name, ["early.py", "late.py"]):
        path.write_text(path.read_text().rpartition("=")[0] + f"= {number}")

if "upgrade" in sys.argv:
    install(2)
import sweep_kernels.late
if "and back" in sys.argv:
    install(1)
out = np.zeros(1)
native.kernel("sweep_kernels.late")(out=out)
print(json.dumps(out[0]))
"""
LATE = """
from sweep_kernels import early
def build():
    value = 10.0 * early.NUMBER + NUMBER
    def kernel(out: "Floats"):
        out[0] = value
    return kernel
NUMBER = 1"""


@pytest.mark.parametrize(("steps", "afterwards"), [(["upgrade"], 22), (["upgrade", "and back"], 11)])
def test_code_from_two_versions_is_never_cached(tmp_path, steps, afterwards):
    copy = shutil.copytree(Path(sweep_kernels.__file__).parent, tmp_path / "sweep_kernels")
    (copy / "early.py").write_text("NUMBER = 1")
    (copy / "late.py").write_text(LATE)
    cache, options = (
        tmp_path / "cache",
        {"script": UPGRADE, "PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert output(start(cache, *steps, **options)) == 12
    assert not list(cache.glob("*"))
    assert output(start(cache, "run", **options)) == afterwards
    assert len(list(cache.glob("*"))) == 1


def test_a_processor_that_llvm_cannot_name_keeps_its_features(monkeypatch):
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.delenv(name, raising=False)
    known = host.__wrapped__()
    monkeypatch.setattr(llvm, "get_host_cpu_name", lambda: "generic")
    unknown = host.__wrapped__()
    assert (unknown.cpu, unknown.features, unknown.doubles) == ("generic", known.features, known.doubles)
    if "+fma" in known.features.split(","):
        fused = """define <4 x double> @f(<4 x double> %x) {
            %y = call <4 x double> @llvm.fma.v4f64(<4 x double> %x, <4 x double> %x, <4 x double> %x)
            ret <4 x double> %y
        }
        declare <4 x double> @llvm.fma.v4f64(<4 x double>, <4 x double>, <4 x double>)"""
        assert re.search(r"vfmadd\w+\s+%ymm", unknown.machine().emit_assembly(llvm.parse_assembly(fused)))
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert host.__wrapped__().features == ""


EVERYTHING = """
import hashlib, json, numpy as np, sweep
from sweep_kernels.native.target import host
analyses = [sweep.Stability(), sweep.Integration(t_end=50)]
ds = sweep.run(sweep.Model.builtin("omnivory"), {"a21": np.linspace(0.05, 8, 37), "a32": [0.01, 1, 5]}, analyses)
print(json.dumps([host().doubles, {name: hashlib.sha256(ds[name].values).hexdigest() for name in ds}]))
"""


@pytest.mark.skipif(platform.machine() != "x86_64" or "+avx512f" not in host().features, reason="needs AVX-512")
def test_avx2_gives_the_same_bits_as_avx512():
    cache = os.environ["SWEEP_CACHE_DIR"]
    narrow = start(cache, script=EVERYTHING, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
    (wide_lanes, wide_bits), (narrow_lanes, narrow_bits) = output(start(cache, script=EVERYTHING)), output(narrow)
    assert (wide_lanes, narrow_lanes) == (8, 4)
    assert narrow_bits == wide_bits
