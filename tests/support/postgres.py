"""A real PostgreSQL server of the test's own, in a temporary folder and on a free port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

PASSWORD = "s3cret-w0rd"


def _programs():
    """Debian keeps the server's programs off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not found:
        pytest.skip("install PostgreSQL (on Debian: apt-get install postgresql) to test database sources on it")
    return Path(found).resolve().parent


@contextmanager
def running_postgres():
    """Gives its SQLAlchemy address. PostgreSQL refuses to run as root, so root runs it as nobody."""
    programs, user = _programs(), "nobody" if getattr(os, "geteuid", lambda: 1)() == 0 else None
    with tempfile.TemporaryDirectory(prefix="surgeflow-postgres-") as folder, socket.socket() as probe:
        Path(folder, "password").write_text(PASSWORD)
        for path in [folder, f"{folder}/password"] * bool(user):
            shutil.chown(path, user)
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()

        def run(program, *arguments):
            subprocess.run([programs / program, "-D", "data", *arguments], cwd=folder, user=user, check=True)

        run(
            "initdb",
            "--no-sync",
            "--locale=C",
            "-E",
            "UTF8",
            "-U",
            "planner",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
        )
        options = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "-o", options, "-l", "log", "-w", "start")
        try:
            yield f"postgresql://planner:{PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")
