"""Quick imports. A plugin can name its exports and factories, to be imported only when used."""

import contextlib
import gc
import importlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off the garbage collector, which would take a tenth of the time to import pandas."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        # Freezing and thawing counts what was made meanwhile as old, so that the collector does
        # not catch up on it. A program that has frozen objects of its own is left as it is.
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a module-level `__getattr__` that finds each name in its submodule of `package`."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)

    return find


@attrs.frozen
class Deferred:
    """A factory that imports its class only when called, so an unused plugin costs nothing."""

    module: str
    name: str

    def __call__(self, **options: Any) -> Any:
        return getattr(importlib.import_module(self.module), self.name)(**options)
