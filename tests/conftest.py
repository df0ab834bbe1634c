import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from nof1iv_cli.runs import ONE_THREAD

os.environ.update(ONE_THREAD)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def nof1iv():
    """Runs the real command in a process of its own, and checks its exit code."""

    def run(*arguments, code=0, env=None, **options):
        done = subprocess.run(
            [sys.executable, "-m", "nof1iv_cli", *map(str, arguments)],
            capture_output=True,
            text=True,
            env={**os.environ, **(env or {})},
            **options,
        )
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def real_data():
    """Real trials whose licences keep them out of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real trials are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def tool():
    """Finds a program that some tests need. CI installs them all, and must skip none."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        if not path:
            stop = pytest.fail if os.environ.get("NOF1IV_REQUIRE_TOOLS") else pytest.skip
            stop(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def cmdstan():
    if not os.environ.get("CMDSTAN"):
        pytest.skip("CMDSTAN is not set")


@pytest.fixture(params=["embedded", "cmdstan"])
def engine_name(request):
    if request.param == "cmdstan":
        request.getfixturevalue("cmdstan")
    return request.param
