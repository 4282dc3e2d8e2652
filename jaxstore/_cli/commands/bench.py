from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..._errors import InputError
from .. import options
from ..output import print_facts, print_json, print_table, progress_bar
from ..scenarios import scenario_from

if TYPE_CHECKING:
    import pandas as pd

_HEADER = (
    "Device",
    "Kernel",
    "Precision",
    "Value",
    "Difference",
    "Agrees",
    "Compile, s",
    "ms a step",
)


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A scenario file or a preset. If left out, the first eight hours of wst-21m.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    repeats: Annotated[int, typer.Option(min=1, help="Runs of each; the quickest counts.")] = 3,
    as_json: options.AsJson = False,
) -> None:
    """Time each kernel and precision on this machine's devices."""
    if scenario is None and overrides:
        raise InputError("--set: needs a scenario. Name one, as in jaxstore bench wst --set ...")
    problem = None if scenario is None else scenario_from(scenario, overrides).problem
    from ..._hardware import benchmark

    with progress_bar("Timing") as progress:
        table = benchmark(problem, repeats=repeats, progress=progress)
    if as_json:
        print_json({"rows": table.to_dict("records"), **table.attrs})  # type: ignore[dict-item]
    else:
        _print(table)
    if not table["agrees"].all():
        raise typer.Exit(1)


def _print(table: "pd.DataFrame") -> None:
    about, hardware = table.attrs, table.attrs["hardware"]
    header = (*_HEADER, "GPU to CPU") if hardware["gpus"] else _HEADER
    print_table(header, (_cells(row)[: len(header)] for row in table.itertuples()))
    print()
    print_facts(
        {
            "Problem": f"{about['steps']:,} steps of {about['states_per_step']:,} states",
            "CPU": "{cpu}, {cpu_threads} threads, {memory_gb:g} GB, {system}".format(**hardware),
            "GPU": ", ".join(hardware["gpus"]) or "none that JAX can use, so no GPU-to-CPU ratio",
            "Versions": ", ".join(map(" ".join, about["versions"].items())),
        }
    )


def _cells(row: Any) -> list[str]:
    return [
        *(row.device.upper(), row.kernel, row.precision),
        f"{row.value:,.2f}",
        f"{row.relative_difference:.0e}",
        "yes" if row.agrees else "NO",
        f"{row.compile_seconds:.1f}",
        f"{row.ms_per_step:.3f}",
        f"{row.gpu_to_cpu:.1f}x" if row.device == "gpu" else "",
    ]
