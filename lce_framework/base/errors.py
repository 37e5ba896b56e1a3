"""The errors that the library raises on purpose."""

import difflib
import importlib
import warnings
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any


class LCEError(Exception):
    """Base of every error that a user can put right. The message says how."""


class DataError(LCEError, ValueError):
    """A file, table or quantity cannot be used. `problems` lists each fault."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n".join([f"{len(self.problems)} problems:", *(f"- {p}" for p in self.problems)])


class ModelError(LCEError, ValueError):
    """A model is ill-formed, or cannot be fitted to these data."""


class EnumerationError(LCEError):
    """An enumerator cannot sum over these pairings within its limits."""


class PluginError(LCEError):
    """A component is unknown, registered twice or incomplete, or an extra is not installed."""


class LCEWarning(UserWarning):
    """Something that may make a result untrustworthy."""


def warn(*messages: str, stacklevel: int = 2) -> None:
    """Issue each message as an `LCEWarning`, by default at the line that called the caller."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, LCEWarning, stacklevel=stacklevel + 1)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the near matches of `name`, and lists what is known."""
    choices = sorted(known)
    near = difflib.get_close_matches(name, choices)
    guess = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"{guess}Known: {', '.join(choices) or 'none'}."


def one_of(*choices: object) -> Callable[[object, Any, object], None]:
    """Return an attrs validator for an option that has a few choices."""

    def validate(_: object, attribute: Any, value: object) -> None:
        if value not in choices:
            offered = suggest(str(value), (str(each) for each in choices if each is not None))
            raise ModelError(f"{attribute.name} cannot be {value!r}. {offered}")

    return validate


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PluginError(
            f"{purpose} needs the package {module}, from the '{extra}' extra. "
            f'In your copy of lce-framework, run: pip install ".[{extra}]"'
        ) from error
