"""Loading the scenario that a command names."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .._scenario.scenario import Scenario


def scenario_from(name: str, assignments: list[str] | None) -> "Scenario":
    """The checked scenario, after the ``--set`` flags. Does not import JAX."""
    from .._scenario.document import parse_overrides
    from .._scenario.scenario import load_scenario

    return load_scenario(name, parse_overrides(assignments))
