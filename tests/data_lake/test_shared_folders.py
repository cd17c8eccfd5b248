"""Lakes on a network share or on Windows, and what is no folder at all."""

import errno
import os
import stat

import pytest
from support import writers
from support.small_case import write_case

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.verify import verify_lake
from surgeflow.flows.cli import main
from surgeflow.tasks.store import saving


@pytest.fixture(autouse=True)
def _quick_reports(monkeypatch):
    monkeypatch.setattr(saving, "render_report", writers.quick_report)


def test_a_share_that_cannot_sync_a_folder_is_written_to_but_a_failing_disk_is_not(tmp_path, monkeypatch):
    def sync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(answer, os.strerror(answer))

    monkeypatch.setattr(os, "fsync", sync)
    for answer in (errno.EINVAL, errno.ENOTSUP):
        writers.plan(write_case(tmp_path / "ward"), tmp_path / str(answer))
        assert verify_lake(Lake(tmp_path / str(answer))) == (1, [])
    answer = errno.EIO
    with pytest.raises(SurgeflowError, match="Could not write"):
        Lake(tmp_path / "failing").write_file("raw/x", b"")


@pytest.mark.parametrize("command", [["run"], ["solve", "demo"], ["serve"], ["runs", "list"], ["place", "latest"]])
def test_an_address_is_refused_as_a_lake(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*command, "--lake", "s3://key:s3cret@bucket/lake"]) == 2
    message = capsys.readouterr().err
    assert "must be a folder, not an address that starts with s3://" in message and "s3cret" not in message
    assert list(tmp_path.iterdir()) == []
