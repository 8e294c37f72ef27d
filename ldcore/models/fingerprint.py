"""A hash of a Python function and of all that it uses, equal from one process to the next.

It follows globals, defaults, closures, classes and the attributes of the user's own modules, as
they are in memory. An installed library counts by its version and its time of installation.
The hash gives each version of a function its own place in the cache, and sees edits that matter
only where no chain has been. What no hash can follow, such as a file that the function reads, is
left to `Snapshot.confirms`.
"""

import dis
import functools
import hashlib
import pickle
import re
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ldcore.models.states import parts

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...), type(NotImplemented))
_CODE = ("code", "consts", "names", "varnames", "freevars", "exceptiontable", "flags", "argcount")
_BOOKKEEPING = {"__slotnames__", "_abc_impl", "__firstlineno__", "__static_attributes__"}
_HIDDEN_LOOKUP = {"eval", "exec", "globals", "__import__"}


class Fingerprint(NamedTuple):
    """What a function depends on.

    Attributes:
        digest: The hash.
        doubt: Why the hash could miss a change; empty if there is no such reason.
        modules: The user's own modules, which another process must be sent rather than import.
        portable: False if there is a doubt: what the hash missed would not travel either.
        kernels: The user's own Numba functions and jitclasses.
    """

    digest: str
    doubt: str
    modules: tuple[types.ModuleType, ...]
    portable: bool
    kernels: tuple[Any, ...] = ()


def fingerprint(function: object) -> Fingerprint:
    """Follow everything that `function` refers to."""
    walk = _Walk()
    try:
        walk.visit(function)
        walk.visit_modules()
    except Exception as error:  # a foreign __reduce__ may raise anything, and nesting may be deep
        walk.doubts.append(f"it uses an object that cannot be inspected ({error})")
    doubt = next(iter(walk.doubts), "")
    modules, kernels = tuple(walk.own.values()), tuple(walk.kernels)
    return Fingerprint(walk.hash.hexdigest(), doubt, modules, not doubt, kernels)


def signatures(kernel: Any) -> list[Any] | None:
    """The explicit signatures of a Numba function, if it was given any."""
    return None if getattr(kernel, "_can_compile", True) else kernel.nopython_signatures


def _library(name: str | None) -> str | None:
    """Text that identifies an installed module, or None for the user's own code."""
    top = (name or "__main__").partition(".")[0]
    module = sys.modules.get(top)
    if module is None or top == "__main__":
        return None
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    if file is None:
        return name if top in sys.stdlib_module_names else None
    path = Path(file)
    if top == "ldcore" or {"site-packages", "dist-packages"} & set(path.parts):
        installed = path.stat().st_mtime_ns if path.exists() else ""
        return f"{name} {vars(module).get('__version__')} {installed}"
    standard = top in sys.stdlib_module_names and path.is_relative_to(sysconfig.get_path("stdlib"))
    return name if standard else None


def _library_member(value: Any) -> str | None:
    """Text that identifies a function or class that an installed module offers by name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or not (text := _library(module)):
        return None
    found = functools.reduce(lambda o, n: getattr(o, n, None), name.split("."), sys.modules[module])  # type: ignore[arg-type,return-value]
    built_in = isinstance(value, type) and not value.__flags__ & (1 << 9)  # not a heap type
    return f"{text} {name}" if found is value or built_in else None


def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    """Those of `code` and of the functions and comprehensions inside it."""
    inner = [c for c in code.co_consts if isinstance(c, types.CodeType)]
    return [*dis.get_instructions(code), *(i for c in inner for i in _instructions(c))]


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256(sys.version.encode())
        self.doubts: list[str] = []
        self.own: dict[str, types.ModuleType] = {}
        self.kernels: list[Any] = []
        self._seen: dict[int, tuple[int, object]] = {}  # holds each object, so its id stays its own
        self._namespaces: list[types.ModuleType] = []
        self._names: set[str] = set()

    def visit(self, *values: Any) -> None:
        for value in values:
            kind = type(value)
            if kind in _PLAIN:
                self._write(repr(value))
                if kind is str:
                    self._names.add(value)
            elif kind is tuple:
                self._write(f"tuple {len(value)}")
                self.visit(*value)
            elif id(value) in self._seen:
                self._write(f"again {self._seen[id(value)][0]}")
            else:
                self._seen[id(value)] = len(self._seen), value
                self._write(kind.__qualname__)
                self.visit(self._parts(value))

    def visit_modules(self) -> None:
        """Follow those attributes of the user's modules that anything so far has named."""
        done: set[tuple[int, str]] = set()
        while todo := [
            (position, name)
            for position, module in enumerate(self._namespaces)
            for name in sorted(vars(module))
            if (position, name) not in done and self._may_use(name)
        ]:
            done.update(todo)
            self.visit(*((name, vars(self._namespaces[at])[name]) for at, name in todo))

    def _may_use(self, name: str) -> bool:
        if name.startswith("__"):
            return name == "__getattr__"
        return name in self._names or bool(self._names & {"getattr", "vars", "__dict__"})

    def _write(self, text: str) -> None:
        self.hash.update(f"{len(text)}:{text}".encode(errors="backslashreplace"))

    def _parts(self, value: Any) -> Any:
        """What determines `value`, in terms of simpler things."""
        if type(value) is list:
            return tuple(value)
        if type(value) is dict:
            return tuple(value.items())
        if type(value) in (set, frozenset):
            return tuple(sorted(value, key=repr))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        if isinstance(value, types.CodeType):
            return tuple(getattr(value, f"co_{name}") for name in _CODE)
        if isinstance(value, types.ModuleType):
            if not (text := _library(value.__name__)):
                self._namespaces.append(value)
                self._note_module(value.__name__)
            return text
        if text := _library_member(value):
            return text
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if type(value).__module__.startswith("numba.") and (found := self._numba_parts(value)):
            return found
        if isinstance(value, type):
            self._note_module(value.__module__)
            members = tuple(item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
            return type(value), value.__qualname__, value.__bases__, members
        return self._object_parts(value)

    def _function_parts(self, function: types.FunctionType) -> tuple[Any, ...]:
        home = function.__globals__.get("__name__")
        self._note_module(home)
        self._note_module(function.__module__)
        defaults = function.__defaults__, function.__kwdefaults__
        used = _library(home) or self._globals_used(function)
        return function.__code__, defaults, vars(function), function.__closure__, used

    def _globals_used(self, function: types.FunctionType) -> dict[str, Any]:
        used = {}
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                used[name] = function.__globals__.get(name)
                if name in _HIDDEN_LOOKUP:
                    self.doubts.append(f"it calls {name}, which hides what it uses")
            elif instruction.opname == "IMPORT_NAME":
                used[f"import {name}"] = _library(name)
                if not _library(name):
                    self.doubts.append(f"it imports {name} as it runs; import that at the top")
        return used

    def _numba_parts(self, value: Any) -> Any:
        """The source of what Numba compiles, without the addresses that it puts in names."""
        if type(value).__name__ == "CPUDispatcher" or hasattr(value, "class_type"):
            self.kernels.append(value)
        if hasattr(value, "class_type"):  # a jitclass
            return value.__base__, re.sub("#[0-9a-f]+", "", repr(value.class_type.struct))
        if hasattr(kind := getattr(value, "_numba_type_", None), "jit_methods"):  # one's instance
            return kind.jit_methods, kind.jit_props, parts(value)  # type: ignore[union-attr]
        if hasattr(value, "py_func"):
            return value.py_func, repr((value.targetoptions, value.locals, signatures(value)))
        return None

    def _object_parts(self, value: Any) -> Any:
        """What pickling would take it apart into, save for a few that pickle by name or by id."""
        if value is np.random.mtrand._rand:  # SciPy's distributions hold it; its state is no input
            return None
        if isinstance(value, functools.cached_property):
            return value.func
        if isinstance(value, functools._lru_cache_wrapper):
            return value.__wrapped__
        reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # it is pickled by name
            home = pickle.whichmodule(value, recipe)  # type: ignore[attr-defined]
            if not (text := _library(home)):
                raise TypeError(f"{recipe} is compiled code")
            return text, recipe
        items = tuple(tuple(part or ()) for part in recipe[3:5])
        return type(value), recipe[:3], items

    def _note_module(self, name: str | None) -> None:
        if name and name != "__main__" and name in sys.modules and not _library(name):
            self.own[name] = sys.modules[name]
