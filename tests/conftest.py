import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from support.browser import browser, new_page, page  # noqa: F401
from support.prefect_server import running_server

# Prefect reads these when it is first imported. Tests never see the developer's own Prefect.
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="surgeflow-tests-", ignore_cleanup_errors=True)
os.environ.pop("PREFECT_API_URL", None)
os.environ.update(
    PREFECT_HOME=_PREFECT_HOME.name,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

MIRROR = Path(os.environ["SURGEFLOW_MIRROR"]).resolve() if os.environ.get("SURGEFLOW_MIRROR") else None


@pytest.fixture(scope="session", autouse=True)
def _no_ambient_settings():
    """A test gets a mirror, a lake or a Prefect server only by asking for one."""
    for name in ("SURGEFLOW_MIRROR", "SURGEFLOW_LAKE", "PREFECT_API_URL"):
        os.environ.pop(name, None)


@pytest.fixture(scope="session")
def mirror():
    if MIRROR is None:
        pytest.skip("set SURGEFLOW_MIRROR to run tests on real data")
    return MIRROR


@pytest.fixture(scope="session")
def reference(mirror):
    """The frozen inputs and known optima that lie beside the mirror."""
    folder = mirror.parent / "reference"
    if not folder.is_dir():
        pytest.skip("the mirror has no reference folder beside it")
    return folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One Prefect server for every test that needs any. Each test must look only at its own flow runs and keys."""
    with running_server(tmp_path_factory.mktemp("prefect")) as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("SURGEFLOW_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped here: {report.longrepr}"
    return report
