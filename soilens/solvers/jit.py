"""Numba decorators for the kernels, and a cache of compiled code that is never stale.

Numba's own cache misses changes to functions in other files, shares an unlocked index between processes and raises
where no folder is writable. Here each compiled kernel is one file, named by a hash of everything that it depends on.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from soilens.column import solution

Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_DIGEST_BYTES = 32
_jit: Any = numba.jit  # its annotations lack most options
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def piece(function: Function) -> Function:
    """Compile a part of a kernel. It cannot allocate arrays, and only compiled code may call it."""
    return cast(Function, _jit(nopython=True, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """A `piece` that is always merged into its callers."""
    return cast(Function, _jit(nopython=True, forceinline=True, **_INTERNAL)(function))


def kernel(*uses: ModuleType) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and its machine code is cached on disk.

    The cache follows every source file in the function's folder and in the packages that it ``uses``.
    """

    def decorate(function: Function) -> Function:
        folders = [Path(function.__code__.co_filename).parent, *(Path(str(module.__file__)).parent for module in uses)]
        files = [Path(__file__), Path(solution.__file__), *(file for at in folders for file in sorted(at.glob("*.py")))]
        dispatcher: Any = _jit(nopython=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        with suppress(OSError):  # without the sources there is no telling what is stale
            sources = hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()
            dispatcher._cache = _Cache(f"{function.__module__}.{function.__name__}", sources)
        return cast(Function, dispatcher)

    return decorate


def cache_folders() -> list[Path]:
    """Where compiled kernels are kept, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "soilens"]
    folders = [_HERE / "__pycache__"]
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


class _Cache(NullCache):
    def __init__(self, name: str, sources: str) -> None:
        self.name, self.sources = name, sources

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in cache_folders():
            with suppress(OSError):
                stored = (folder / self._file_name(signature, context)).read_bytes()
                digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
                if hashlib.sha256(payload).digest() == digest:
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        payload = dumps(result._reduce())
        for folder in cache_folders():
            partial = folder / f"{uuid.uuid4().hex}.partial"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(folder / self._file_name(signature, result.target_context))
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = [vars(numba.config)[name] for name in ("OPT", "BOUNDSCHECK")]
        key = repr((self.sources, str(signature), context.codegen().magic_tuple(), versions, options))
        return f"{self.name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.kernel"
