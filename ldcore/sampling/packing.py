"""A user's model as bytes, with their own modules by value.

A worker that imported those modules could hold an older or a newer version than the one that was
fingerprinted, and on a cluster it may not find them at all.
"""

import functools
import io
from collections.abc import Callable
from typing import Any

import cloudpickle

from ldcore.models.fingerprint import Fingerprint, fingerprint, signatures

Recipe = tuple[Callable[..., Any], tuple[Any, ...]]
"""What unpickling calls, and with which arguments."""

_COMPILED: dict[str, Any] = {}
"""Numba's objects by the fingerprint of their source, so that each is compiled only once."""


def as_it_is(kernel: Any) -> Recipe | None:
    """Numba pickles its functions itself, but not a jitclass."""
    return compiled_afresh(kernel) if isinstance(kernel, type) else None


def as_python(kernel: Any) -> Recipe:
    """The function or class as it was written."""
    return _itself, (kernel.__base__ if isinstance(kernel, type) else kernel.py_func,)


def compiled_afresh(kernel: Any) -> Recipe:
    """From the source and the globals as they are now. A function gets checks on its indices."""
    digest = fingerprint(kernel).digest
    if isinstance(kernel, type):
        return _jitclass, (digest, kernel.__base__, kernel.class_type.struct)  # type: ignore[attr-defined]
    options = kernel.targetoptions | {"locals": kernel.locals, "boundscheck": True}
    return _jit, (digest, kernel.py_func, signatures(kernel), options)


def pack(
    model: object, found: Fingerprint, rule: Callable[[Any], Recipe | None] = as_it_is
) -> bytes | None:
    """The pickled model, with `rule` applied to its kernels; None if it cannot be pickled."""

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if any(value is kernel for kernel in found.kernels) and (recipe := rule(value)):
                return recipe
            if isinstance(value, functools._lru_cache_wrapper):  # by default these go by name
                return _memoised, (value.__wrapped__, value.cache_parameters())
            recipe = super().reducer_override(value)
            if isinstance(value, type) and recipe is not NotImplemented and len(recipe) > 2:
                # Without its tracking number a class is made anew. With it, unpickling in this
                # process would write the copied methods into the user's own class.
                make, (*arguments, _, extra), *rest = recipe
                return make, (*arguments, None, extra), *rest
            return recipe

    already = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in found.modules if module.__name__ not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(file := io.BytesIO()).dump(model)
    except Exception:  # whatever an object raises that will not be pickled
        return None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _itself(value: Any) -> Any:
    return value


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _jit(digest: str, function: Any, explicit: Any, options: dict[str, Any]) -> Any:
    from numba import jit

    if digest not in _COMPILED:
        _COMPILED[digest] = jit(explicit, **options)(function)
    return _COMPILED[digest]


def _jitclass(digest: str, source: type, fields: Any) -> Any:
    from numba.experimental import jitclass

    return _COMPILED.setdefault(digest, jitclass(source, fields))
