"""What jaxstore raises and warns."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noted: ContextVar[list[str] | None] = ContextVar("noted", default=None)


class InputError(ValueError):
    """Bad input. The message names the file, line or key, and the cure."""


class JaxstoreWarning(UserWarning):
    """The result stands, but something about the input deserves a look."""


def warn(message: str) -> None:
    """Warn from Python, or on standard error from the command."""
    if (noted := _noted.get()) is not None:
        noted.append(message)
    warnings.warn(message, JaxstoreWarning, stacklevel=3)


@contextmanager
def noting_warnings(noted: list[str]) -> Iterator[None]:
    """Also add each warning to ``noted``, for readers who will never see the terminal."""
    token = _noted.set(noted)
    try:
        yield
    finally:
        _noted.reset(token)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, or else all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(choices)}."


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a ``value`` that is not among ``choices``."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name}: {value!r} is not known. {suggestion(str(value), choices)}")
