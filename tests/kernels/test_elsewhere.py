"""Kernels are compiled in another process, and here only if that cannot be done."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from napari_grains.kernels.jit import kernel

@kernel
def doubled(x):
    return 2 * x

@kernel
def one_more(x):
    return doubled(x) + 1
"""

PROGRAM = """
import sys
from numba.core.event import install_recorder
from napari_grains.kernels.elsewhere import compile_elsewhere_from_now_on
from few_kernels import one_more
compile_elsewhere_from_now_on()
{sabotage}
with install_recorder("numba:run_pass") as passes:
    print(one_more(20), one_more(0.25), bool(passes.buffer))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sabotage", "compiled_here"), [("", False), ("sys.executable = 'no such program'", True)]
)
def test_where_a_kernel_is_compiled(tmp_path, sabotage, compiled_here):
    (tmp_path / "few_kernels.py").write_text(KERNELS)
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(sabotage=sabotage)],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.stdout.split() == ["41", "1.5", str(compiled_here)], run.stderr
