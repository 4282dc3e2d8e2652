import gc
import json
import os
import subprocess
import sys
from pathlib import Path

import hypothesis
import jax
import pytest

from jaxstore._solving import programs

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25
)
hypothesis.settings.load_profile("seeded")

SHIPPED = dict(programs.CPU_OPTIONS)
# Most of the suite's time would go to optimising programs that run for a millisecond.
UNOPTIMISED = SHIPPED | {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False


def pytest_configure(config):
    gc.set_threshold(100_000)  # tracing makes millions of objects, and few are garbage
    worker = getattr(config, "workerinput", None)
    if worker and hasattr(os, "sched_setaffinity"):
        # Thread pools spin while they wait, so workers that share cores slow each other badly.
        cores, number = sorted(os.sched_getaffinity(0)), int(worker["workerid"][2:])
        os.sched_setaffinity(0, cores[number :: worker["workercount"]] or cores)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    wanted = SHIPPED if item.get_closest_marker("optimised") else UNOPTIMISED
    if wanted != programs.CPU_OPTIONS:
        programs.CPU_OPTIONS.clear()
        programs.CPU_OPTIONS.update(wanted)
        programs._compile.cache_clear()


@pytest.fixture(scope="session", autouse=True)
def cache_of_its_own(tmp_path_factory):
    """Commands run by the tests leave the user's compilation cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path_factory.mktemp("compiled")))
        yield


@pytest.fixture(scope="session")
def market_data():
    """Real market files, which may not be redistributed and so live beside the checkout."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real market files are not beside this checkout")
    return folder


@pytest.fixture
def run():
    """Run the command as a user would, in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "jaxstore", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)

    return run


@pytest.fixture
def run_json():
    """Run the command with --json in this process, where compiled kernels are shared."""
    from typer.testing import CliRunner

    from jaxstore._cli.app import app

    def run_json(*arguments):
        result = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run_json
