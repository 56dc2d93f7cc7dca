"""Numba decorators for the kernels, and a cache of compiled code that is never stale.

A *kernel* is a compiled function that Python calls. It is built of *subroutines*, which only compiled code calls.

Numba's own cache misses changes to functions in other files, shares an unlocked index between processes and raises
where no folder is writable. Here each compiled kernel is one file, named by a hash of everything that it depends on.
"""

import hashlib
import inspect
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np

from soilens.atomic import replacing
from soilens.column.last_state import Held
from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.solvers.interruption import InterruptibleKernel

Function = TypeVar("Function", bound=Callable[..., Any])

_COMPILED_IN = (Status, Held)
"""What kernels use from outside the solvers. The cache follows the file that defines each, wherever that is."""
_DIGEST_BYTES = 32
_jit: Any = numba.jit  # its annotations lack most options
# Without wrappers for Python and C, and without reference counts, a function compiles and runs faster.
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel. It cannot allocate arrays, and only compiled code may call it."""
    return cast(Function, _jit(nopython=True, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compile a `subroutine` that is always merged into its callers."""
    return cast(Function, _jit(nopython=True, forceinline=True, **_INTERNAL)(function))


def kernel(*uses: ModuleType) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, obeys Ctrl-C, and its machine code is cached on disk.

    The cache follows every source file in the function's folder and in the packages that it ``uses``.
    Where those cannot be read there is no telling what is stale, so nothing is cached, and a warning says so.
    """

    def decorate(function: Function) -> Function:
        if vars(numba.config)["DISABLE_JIT"]:
            return cast(Function, _refuse_to_interpret)
        dispatcher: Any = _jit(nopython=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        try:
            sources = b"\0".join(file.read_bytes() for file in source_files(function, uses))
        except OSError as error:
            message = f"each process compiles the solvers anew, since their sources cannot be read: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        else:
            name = f"{function.__module__}.{function.__name__}"
            dispatcher._cache = _KernelCache(name, hashlib.sha256(sources).hexdigest())
        return cast(Function, InterruptibleKernel(dispatcher))

    return decorate


def _refuse_to_interpret(*_: object) -> None:
    """Stands for every kernel while Numba is switched off. Python has none of their vectors and records."""
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and the solvers of soilens exist only as compiled code. Unset it, or set it to 0"
    )


def source_files(function: Callable[..., Any], uses: Sequence[ModuleType]) -> list[Path]:
    """The files on which a kernel's machine code depends. None is named by its path, so they may be moved."""
    files = [_source_file(sys.modules[__name__]), *map(_source_file, _COMPILED_IN)]
    for beside in [_source_file(function), *map(_source_file, uses)]:
        files += sorted(beside.parent.glob("*.py"))
    return files


def _source_file(defined: ModuleType | Callable[..., Any]) -> Path:
    """The file that defines a module, class or function. Raises `OSError` if only its byte code is installed."""
    name = inspect.getsourcefile(defined)
    if name is None or not Path(name).is_file():
        raise FileNotFoundError(f"{defined.__name__} has no source file")
    return Path(name)


def cache_folders() -> list[Path]:
    """Where compiled kernels are kept, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "soilens"]
    folders = [Path(__file__).parent / "__pycache__"]
    with suppress(RuntimeError):  # no home folder
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "soilens")
    return folders


@contextmanager
def one_compiler(name: str) -> Iterator[None]:
    """Let other processes wait for this one to fill the cache, where the file system has locks."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            for folder in cache_folders():
                with suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)
                    fcntl.flock(stack.enter_context((folder / f"{name}.lock").open("a")), fcntl.LOCK_EX)
                    break
        yield


@contextmanager
def _doing_without_a_cache() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, KeyError, TypeError, ValueError) as error:
        message = f"each process compiles the solvers anew, since Numba {numba.__version__} cannot cache them: {error}"
        warnings.warn(message, RuntimeWarning, stacklevel=1)


class _KernelCache:
    """Numba's interface to a cache. Each file holds a checksum, and then the kernel for one signature.

    The interface is private to Numba. Should it change, kernels are compiled in every process, and a warning says so.
    """

    cache_path = None

    def __init__(self, name: str, sources_hash: str) -> None:
        self.name = name
        self.sources_hash = sources_hash

    def load_overload(self, signature: object, context: Any) -> Any:
        with _doing_without_a_cache():
            return self._load(signature, context)
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        with _doing_without_a_cache():
            self._save(signature, result)

    def flush(self) -> None:
        """Numba calls this before it recompiles. No file can be stale, so there is nothing to do."""

    def _load(self, signature: object, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Machine code needs only Numba's runtime. `context.refresh` would also import all that compiling needs.
        rtsys.initialize(context)
        for folder in cache_folders():
            with suppress(OSError):
                stored = (folder / self._file_name(signature, context)).read_bytes()
                digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def _save(self, signature: object, result: Any) -> None:
        """Write to the first folder that is writable, if any is."""
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        payload = dumps(result._reduce())
        name = self._file_name(signature, result.target_context)
        for folder in cache_folders():
            with suppress(OSError):
                with replacing(folder / name) as partial:
                    partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                return

    def _file_name(self, signature: object, context: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = [vars(numba.config)[name] for name in ("OPT", "BOUNDSCHECK")]
        processor = context.codegen().magic_tuple()
        key = repr((self.sources_hash, str(signature), processor, versions, options))
        return f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
