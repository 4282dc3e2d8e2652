"""Checks on the studies' own arguments, in the words that scenario keys use."""

import numbers
import reprlib
from typing import Any

import numpy as np
from jaxtyping import Float

from .._errors import InputError
from .._schema.table import LARGEST, as_array


def number_array(
    name: str,
    value: Any,
    *,
    depths: tuple[int, ...] = (1,),
    least: float = -LARGEST,
    most: float = LARGEST,
) -> Float[np.ndarray, "..."]:
    """``value`` as an array of numbers in range, nested to one of ``depths``."""
    kind = "a number" if depths == (0,) else "a list of numbers"
    cure = f"Give {kind} from {least:g} to {most:g}."
    try:
        array = as_array(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}. {cure}") from None
    if array.ndim not in depths or array.size == 0:
        raise InputError(f"{name}: {reprlib.repr(value)} has the wrong shape. {cure}")
    wrong = ~((array >= least) & (array <= most))
    if wrong.any():
        raise InputError(f"{name}: {array[wrong][0]:g} is out of range. {cure}")
    return array


def number(name: str, value: Any, *, least: float = -LARGEST, most: float = LARGEST) -> float:
    """``value`` as a number in range."""
    return float(number_array(name, value, depths=(0,), least=least, most=most))


def positive(name: str, value: Any) -> float:
    """``value`` as a number above 0."""
    return number(name, value, least=1 / LARGEST)


def whole(name: str, value: Any, *, least: int, most: int) -> int:
    """``value`` as a whole number in range."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= value <= most:
        raise InputError(
            f"{name}: {value!r} is not allowed. Give a whole number from {least} to {most}."
        )
    return int(value)
