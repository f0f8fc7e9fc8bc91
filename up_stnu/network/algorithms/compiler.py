"""Compiles kernels with numba, once for an installation, and loads them from the cache on disk.

A child process does the compiling, so a time-out or Ctrl-C can end it. It writes to a folder of its own, which is given
a checksum and then renamed into place: no process ever loads a kernel that is half written or damaged.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib
import importlib.metadata
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from up_stnu.clock import Clock, OutOfTime
from up_stnu.network.algorithms.graph import NONE, Network, allocate_graph
from up_stnu.network.algorithms.kernel import STEPS

Kernel = Callable[..., int]

loaded: dict[str, Kernel] = {}
_lock = threading.Lock()
_registered: set[Callable[..., Any]] = set()
_dispatchers: list[object] = []  # they own the machine code
_CHECKSUM = "checksum"
_CODE_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO", "DISABLE_JIT")


def compiled_kernel(name: str, clock: Clock) -> Kernel:
    """The kernel of the algorithm `name`, compiled now if the cache does not hold it."""
    if name not in loaded:
        remaining = clock.remaining()
        if not _lock.acquire(timeout=-1 if remaining is None else remaining):
            raise OutOfTime
        try:
            if name not in loaded:
                loaded[name] = _load(name, home_of(name)) if is_cached(name) else _compile(name, clock)
        finally:
            _lock.release()
    return loaded[name]


def is_cached(name: str) -> bool:
    home = home_of(name)
    try:
        return (home / _CHECKSUM).read_bytes() == _checksum(home)
    except OSError:
        return False


def home_of(name: str) -> Path:
    import platformdirs

    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return (Path(chosen, "up-stnu") if chosen else platformdirs.user_cache_path("up-stnu")) / f"{name}-{_fingerprint()}"


@functools.cache
def _fingerprint() -> str:
    """Differs whenever the machine code could. numba's own test misses changes to the files that a kernel calls."""
    sources = [
        (file, file.stat().st_mtime_ns, file.stat().st_size) for file in sorted(Path(__file__).parent.glob("*.py"))
    ]
    versions = [sys.version, *map(importlib.metadata.version, ("numba", "llvmlite"))]
    return hashlib.sha256(ascii((sources, versions, _target())).encode()).hexdigest()[:16]


def _target() -> list[object]:
    """What numba would compile for, found without importing it. Machines that share a cache may differ in this."""
    import llvmlite.binding as llvm

    facts: list[object] = [os.environ.get(f"NUMBA_{setting}") for setting in _CODE_SETTINGS]
    facts += [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every platform
        facts.append(llvm.get_host_cpu_features().flatten())
    with contextlib.suppress(OSError):  # numba takes the same settings from this file
        facts.append(Path(".numba_config.yaml").read_bytes())
    return facts


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for file in sorted(folder.rglob("*.nb[ic]")):
        digest.update(file.read_bytes())
    return digest.hexdigest().encode()


def _compile(name: str, clock: Clock) -> Kernel:
    clock.check()
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"up-stnu: compiling the {name} kernel; this takes 10 to 30 seconds, once", file=sys.stderr)
    home = home_of(name)
    try:
        draft = _draft_folder(home.parent)
    except OSError:
        return _load(name, None)
    try:
        script = f"import sys; sys.path[:] = {sys.path!a}; import {__name__} as c; c._load({name!r}, sys.argv[1])"
        try:
            command = [sys.executable, "-c", script, str(draft)]
            subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=clock.remaining(), check=True
            )
        except subprocess.TimeoutExpired:
            raise OutOfTime from None
        except (OSError, subprocess.CalledProcessError):
            return _load(name, None)
        kernel = _load(name, draft)
        with contextlib.suppress(OSError):  # the cache is read-only, or another process was quicker
            (draft / _CHECKSUM).write_bytes(_checksum(draft))
            if not is_cached(name):
                shutil.rmtree(home, ignore_errors=True)
                draft.rename(home)
        return kernel
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _draft_folder(cache: Path) -> Path:
    try:
        cache.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="draft-", dir=cache))
    except OSError:
        return Path(tempfile.mkdtemp(prefix="up-stnu-"))


def _load(name: str, folder: Path | str | None) -> Kernel:
    """Have numba load the kernel from `folder`, or compile it in this process if it is not there."""
    import numpy as np
    from numba.extending import register_jitable

    numba: Any = importlib.import_module("numba")  # its annotations lack the options used here
    algorithm = importlib.import_module(f"{__package__}.{name}")
    for function, inlined in STEPS:
        if function not in _registered:
            register_jitable(_nrt=False, forceinline=inlined, error_model="numpy")(function)
            _registered.add(function)
    ints = functools.partial(np.zeros, dtype=np.int64)
    network = Network(0, NONE, 0, *(ints(0) for _ in range(7)))
    graph = allocate_graph(ints, network, 0)
    signature = tuple(map(numba.typeof, (network, graph, algorithm.allocate(ints, network, graph))))

    kernel = numba.njit(nogil=True, _nrt=False, error_model="numpy")(algorithm.kernel)
    if numba.config.DISABLE_JIT:
        return kernel
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with contextlib.suppress(RuntimeError):  # numba found no folder that it can write to
                kernel.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    try:
        # Going through numba's dispatcher, which works out every argument's type, would cost more than a small check.
        entry_point = kernel.compile(signature)
    except (OSError, EOFError):  # the folder was replaced under us
        if folder is None:
            raise
        return _load(name, None)
    _dispatchers.append(kernel)
    return entry_point
