from typing import Annotated

import typer


def command(
    preset: Annotated[str, typer.Argument(help="wst, wst-21m or battery-year.")],
) -> None:
    """Print a commented scenario to edit."""
    from ..._scenario.template import scenario_template

    print(scenario_template(preset), end="")
