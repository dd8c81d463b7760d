"""Starts Asterism, and the PostgreSQL that Debian installs, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
from serving import TOKEN, Address, Server, until, worker_at


@pytest.fixture(scope="module")
def asterism(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"), "--data", "data")
    with server.connect(prepare_threshold=None) as connection:
        yield connection
    server.stop()


@pytest.fixture(scope="module", params=[0, 2], ids=["alone", "on workers"])
def deployed(request, tmp_path_factory):
    """Asterism in one process, and then with all the work that can go to workers sent there."""
    folder = tmp_path_factory.mktemp("server")
    with ExitStack() as started:
        workers = [started.enter_context(worker_at(folder)) for _ in range(request.param)]
        flags = ["--workers", ",".join(workers)] if workers else []
        # Plans depend on the number of threads, which is otherwise the machine's.
        server = Server(folder, "--data", "data", "--threads", "3", *flags, env=TOKEN)
        started.callback(server.stop)
        connection = started.enter_context(server.connect(prepare_threshold=None))
        connection.execute("SET cluster_min_rows = 0")
        yield connection


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.fixture(scope="session")
def postgres():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb")).parent
    # It refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, user)
        # Text is then ordered by its bytes, and has Unicode's cases.
        flags = ["-U", "asterism", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync"]
        subprocess.run([programs / "initdb", *flags, data], user=user, cwd="/", check=True)
        address = Address(free_port())
        flags = ["-D", data, "-h", "127.0.0.1", "-p", str(address.port), "-k", "", "-F"]
        flags += ["-c", "TimeZone=UTC", "-c", "log_min_messages=fatal"]
        process = subprocess.Popen([programs / "postgres", *flags], user=user, cwd="/")

        def connect():
            assert process.poll() is None
            try:
                return address.connect(dbname="postgres", prepare_threshold=None)
            except psycopg.OperationalError:
                return None

        try:
            with until(connect) as connection:
                yield connection
        finally:
            process.terminate()
            process.wait(30)
