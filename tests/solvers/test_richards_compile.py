"""The cache of compiled kernels, and what the kernels compile to."""

import ast
import compileall
import importlib
import inspect
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from soilens.solvers import jit, richards, richards3d
from soilens.solvers.richards import simd, state, tridiagonal

KERNEL = """
from soilens.solvers.jit import kernel
from toy.part import factor

@kernel()
def scaled(x):
    return factor() * x
"""
PART = "from soilens.solvers.jit import inline\n@inline\ndef factor():\n    return {}\n"
CALL = "from toy.main import scaled; print(scaled(1), sum(scaled.stats.cache_hits.values()))"


def start(folder, cache, **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.Popen(
        [sys.executable, "-c", CALL], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True
    )


def result_and_hits(process):
    return tuple(map(int, process.communicate(timeout=300)[0].split()))


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy" / "main.py").write_text(KERNEL)
    (tmp_path / "toy" / "part.py").write_text(PART.format(2))
    return tmp_path


def test_the_cache_is_filled_by_many_at_once_and_never_stale_or_trusted_when_damaged(toy):
    cache = toy / "cache"
    together = [start(toy, cache), start(toy, cache), start(toy, cache, NUMBA_CPU_NAME="generic")]
    assert [result_and_hits(process)[0] for process in together] == [2, 2, 2]
    files = list((cache / "soilens").iterdir())
    assert len(files) == 2  # one for each processor
    assert result_and_hits(start(toy, cache)) == (2, 1)
    for file in files:
        file.write_bytes(file.read_bytes()[:-100])
    assert result_and_hits(start(toy, cache)) == (2, 0)
    (toy / "toy" / "part.py").write_text(PART.format(3))
    assert result_and_hits(start(toy, cache)) == (3, 0)


def test_kernels_run_with_no_writable_folder(toy):
    assert result_and_hits(start(toy, toy / "toy" / "main.py" / "cache")) == (2, 0)


def test_without_its_sources_a_kernel_is_not_cached_and_says_so(toy):
    compileall.compile_dir(toy / "toy", legacy=True, quiet=1)
    for source in (toy / "toy").glob("*.py"):
        source.unlink()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy / "cache")}
    done = subprocess.run([sys.executable, "-c", CALL], cwd=toy, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["2", "0"]
    assert "sources cannot be read" in done.stderr
    assert not (toy / "cache").exists()


def files_compiled_from(module):
    """The files of soilens from which a module's compiled functions use a name."""
    compiled = [value.py_func for value in vars(module).values() if isinstance(value, Dispatcher)]
    used = {name for function in compiled for name in function.__code__.co_names}
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("soilens"):
            for name in used & {alias.name for alias in node.names}:
                value = vars(module)[name]
                defining = value if inspect.ismodule(value) or inspect.isclass(value) else sys.modules[node.module]
                yield Path(inspect.getsourcefile(defining))


@pytest.mark.parametrize(("package", "uses"), [(richards, []), (richards3d, [richards])], ids=["1-D", "3-D"])
def test_the_cache_follows_every_file_that_is_compiled_in(package, uses):
    names = [found.name for found in pkgutil.iter_modules(package.__path__)]
    modules = {name: importlib.import_module(f"{package.__name__}.{name}") for name in names}
    needed = {file for module in modules.values() for file in files_compiled_from(module)}
    assert any("solvers" not in file.parts[-3:] for file in needed)  # that of Status
    assert needed <= set(jit.source_files(modules["driver"].run.py_func, uses))


def test_checking_a_column_does_not_import_numba():
    code = "import sys, soilens.solvers.richards; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@numba.njit
def solve_rows(rows, progress):
    nodes, linked = simd.records(rows), simd.records(progress).linked
    tridiagonal.eliminate(nodes, len(rows), linked)
    tridiagonal.substitute(nodes, len(rows), linked)


def test_the_linked_tridiagonal_solve_matches_lapack_and_uses_vector_instructions():
    random, size = np.random.default_rng(0), 9
    nodes, progress = simd.allocate(state.NODE, size), simd.allocate(state.PROGRESS, 1)
    for name, (low, high) in {"lower": (-1, 0), "upper": (-1, 0), "diagonal": (2, 3), "change": (-1, 1)}.items():
        nodes[name] = random.uniform(low, high, (size, simd.LANES))
    nodes["link"][-1], progress["linked"] = 0.7, np.resize([0, 4, size - 2, size - 1], simd.LANES)
    exact = []
    for k in range(simd.LANES):
        matrix = np.diag(nodes["diagonal"][:, k]) + np.diag(nodes["lower"][1:, k], -1)
        matrix += np.diag(nodes["upper"][:-1, k], 1)
        matrix[-1, progress["linked"][0, k]] += 0.7
        exact.append(np.linalg.solve(matrix, nodes["change"][:, k]))
    solve_rows(nodes, progress)
    np.testing.assert_allclose(nodes["change"].T, exact)
    if platform.machine() in ("x86_64", "AMD64"):
        assembly = solve_rows.inspect_asm(solve_rows.signatures[0])
        assert "divpd" in assembly
        assert "divsd" not in assembly


SOLVE_AND_HASH = """
import hashlib
from land_random import random_land, solve_land
from soilens.column.solution import Settings
from soilens.solvers.richards.simd import LANES
found = [solve_land(*random_land(seed, 9), Settings()).values for seed in range(12)]
print(LANES, hashlib.sha256(b"".join(array.tobytes() for values in found for array in values.values())).hexdigest())
"""


@pytest.mark.slow
@pytest.mark.skipif(simd.LANES == 4, reason="this processor has no wider vectors")
def test_results_are_the_same_bits_with_narrower_vectors():
    def lanes_and_hash(**environment):
        command, folder = [sys.executable, "-c", SOLVE_AND_HASH], Path(__file__).parents[1]
        return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True).split()

    wide, narrow = lanes_and_hash(), lanes_and_hash(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
    assert (wide[0], narrow[0]) == ("8", "4")
    assert wide[1] == narrow[1]
