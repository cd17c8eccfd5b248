import pytest
from support import writers
from support.forked import Command

from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.store import saving


@pytest.fixture
def lake(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)
    return Lake(tmp_path / "lake")


@pytest.fixture
def launch(server, lake):
    """Starts a command on the shared server and this test's lake."""
    return lambda *arguments, **options: Command(*arguments, "--lake", lake.root, server=server, **options)
