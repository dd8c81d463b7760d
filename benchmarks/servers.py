"""Starts Asterism and Debian's PostgreSQL on loopback, each with an empty database."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg
from psycopg.rows import TupleRow

from .measure import Bench


@dataclass(frozen=True)
class Server:
    name: str
    url: str
    pid: int

    def connect(self) -> psycopg.Connection[TupleRow]:
        return psycopg.connect(self.url, autocommit=True)

    def peak_bytes(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def running(name: str, command: list[str], port: int, user: str | None = None) -> Iterator[Server]:
    process = subprocess.Popen(command, user=user, cwd="/", stderr=subprocess.DEVNULL)
    database = "postgres" if name == "PostgreSQL" else "asterism"
    server = Server(name, f"postgresql://asterism@127.0.0.1:{port}/{database}", process.pid)
    try:
        while True:
            try:
                server.connect().close()
                break
            except psycopg.OperationalError:
                if process.poll() is not None:
                    raise
                time.sleep(0.1)
        yield server
    finally:
        process.terminate()
        process.wait()


@contextmanager
def asterism(bench: Bench, *setup: str, flags: Sequence[str] = ()) -> Iterator[Server]:
    """The statements run in an earlier process, so that the server's peak memory is its own."""
    with tempfile.TemporaryDirectory(dir=bench.folder) as data:
        subprocess.run(
            bench.sql("--data", data, "-c", ";".join(setup)), check=True, capture_output=True
        )
        port = free_port()
        flags = [*flags, "--data", data, "--listen", f"127.0.0.1:{port}", "--http", "127.0.0.1:0"]
        with running(
            "Asterism", [str(bench.binaries / "asterism"), "serve", *flags], port
        ) as server:
            yield server


@contextmanager
def postgres(*setup: str) -> Iterator[Server]:
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    # It refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, user)
        initdb = [
            str(programs / "initdb"),
            "-U",
            "asterism",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "--locale=C",
            data,
        ]
        subprocess.run(initdb, user=user, cwd="/", check=True, capture_output=True)
        port = free_port()
        flags = [
            "-D",
            data,
            "-h",
            "127.0.0.1",
            "-p",
            str(port),
            "-k",
            data,
            "-N",
            "400",
            "-B",
            "2GB",
        ]
        with running("PostgreSQL", [str(programs / "postgres"), *flags], port, user) as server:
            with server.connect() as connection:
                for statement in [*setup, "VACUUM ANALYZE", "CHECKPOINT"]:
                    connection.execute(statement)
            yield server
