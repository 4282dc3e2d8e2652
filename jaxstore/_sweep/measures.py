"""What a sweep finds for each instance: the optimum, and the value of each policy."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._disk import PathLike, read_text
from .._errors import InputError, suggestion

if TYPE_CHECKING:
    from .._solving.policy import Policy

OPTIMAL = "optimal"
_TUNED = ("h2", "h3", "h3+", "curve")
_NAMES = ("h1", "no-storage", *_TUNED)

Figures = tuple[float, ...]
Outcomes = dict[str, Figures | str]  # by digest: the figures found, or why there are none


class Measure(NamedTuple):
    """The optimum, a policy to tune by its ``label``, or a ``policy`` to follow as it is."""

    label: str
    identity: str  # all that the result depends on, besides the problem
    policy: "Policy | None" = None

    def digest(self, fingerprint: str) -> str:
        """The name of this measure's result for the problem with ``fingerprint``."""
        return hashlib.sha256(f"{fingerprint} {self.identity}".encode()).hexdigest()[:20]


def columns_of(label: str) -> tuple[str, ...]:
    """The columns that hold a measure's figures."""
    return ("value", "value_without_storage") if label == OPTIMAL else (f"{label}_value",)


def measures_for(
    policies: Iterable[PathLike] | PathLike, precision: str, seed: int
) -> list[Measure]:
    """The optimum, then each policy."""
    named = [policies] if isinstance(policies, str | os.PathLike) else policies
    measures = [Measure(OPTIMAL, f"{OPTIMAL} {precision}")]
    for name in dict.fromkeys(map(str, named)):
        if name == OPTIMAL:
            continue
        measure = _policy(name, precision, seed)
        if any(measure.label == other.label for other in measures):
            raise InputError(
                f"policy: {name} would share the name {measure.label} with another column. "
                "Rename the file."
            )
        measures.append(measure)
    return measures


def _policy(name: str, precision: str, seed: int) -> Measure:
    if name in _TUNED:
        return Measure(name, f"{name} {seed}")
    if name not in _NAMES and not Path(name).suffix and not Path(name).is_file():
        raise InputError(
            f"policy: {name} is neither a file nor a policy. {suggestion(name, _NAMES)}"
        )
    content = name if name in _NAMES else read_text(name)
    from .._policies.files import named_policy

    label = re.sub(r"[^\w+.-]", "_", Path(name).stem)
    return Measure(label, f"{content} {precision}", named_policy(name))
