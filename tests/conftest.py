import json
import subprocess
import sys
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25
)
hypothesis.settings.load_profile("seeded")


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
