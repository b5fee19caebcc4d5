"""Gives each process a native module of its own.

A fork copies the module's memory but not its threads, and so leaves runtimes that never run, locks that nobody will
release and SQLite's record of the parent's file locks. The same goes for each plugin library. So a child never touches
what its parent loaded: it loads a fresh copy of the module, which in turn loads fresh copies of the libraries.
"""

import atexit
import importlib.machinery
import importlib.util
import os
import shutil
import tempfile
import threading
from pathlib import Path
from types import ModuleType

#: The status, the headers by their names in lower case, and the body.
Answer = tuple[int, dict[str, str], bytes]

_ORIGINAL = Path(__file__).with_name("_native.abi3.so")

#: By the id of the process. An ancestor's module is kept, and `None` stands for one that is being loaded.
_modules: dict[int, ModuleType | None] = {}
_loading: dict[int, threading.Lock] = {}


def native() -> ModuleType:
    """This process's module."""
    pid = os.getpid()
    if module := _modules.get(pid):
        return module
    with _loading.setdefault(pid, threading.Lock()):
        if not (module := _modules.setdefault(pid, None)):
            module = _modules[pid] = _load(_ORIGINAL) if len(_modules) == 1 else _load_copy()
        return module


def _load(path: Path) -> ModuleType:
    name = f"{__package__}._native"
    loader = importlib.machinery.ExtensionFileLoader(name, str(path))
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, loader, origin=str(path)))
    loader.exec_module(module)
    return module


def _load_copy() -> ModuleType:
    try:
        # It stays open, since the system would take another library under its number for this one.
        descriptor = os.memfd_create(_ORIGINAL.name)
        return _load(shutil.copyfile(_ORIGINAL, Path("/proc/self").resolve() / f"fd/{descriptor}"))
    except (AttributeError, OSError, ImportError):  # The system has no such files, or will not run them.
        with tempfile.TemporaryDirectory(prefix="starch-") as folder:
            return _load(shutil.copyfile(_ORIGINAL, Path(folder, _ORIGINAL.name)))


@atexit.register
def _settle() -> None:
    if module := _modules.get(os.getpid()):
        module.settle()
