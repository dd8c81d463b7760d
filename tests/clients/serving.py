"""Runs `asterism serve` on loopback ports that the system picks."""

import json
import os
import re
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import psycopg

PASSWORD = "sésame ouvre"
TOKEN = {"ASTERISM_CLUSTER_TOKEN": "secret"}
ROOT = Path(__file__).resolve().parents[2]
# It never converges, and each superstep is short.
ENDLESS = (
    "SELECT count(*) FROM pagerank(edges => (SELECT n, n * n % 50021 "
    "FROM generate_series(1, 200000) n), threshold => 0, max_iter_num => 1000000000)"
)


def binary():
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    return os.environ.get("ASTERISM_TEST_BINARY", target / "debug" / "asterism")


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def value(connection, sql, *parameters):
    return connection.execute(sql, parameters or None).fetchone()[0]


class Address:
    def __init__(self, port):
        self.port = port
        self.login = {"host": "127.0.0.1", "port": port, "user": "asterism", "password": PASSWORD}

    def connect(self, **options):
        return psycopg.connect(
            **{**self.login, "dbname": "asterism", "autocommit": True, **options}
        )

    def url(self, scheme="postgresql"):
        return f"{scheme}://asterism:s%C3%A9same%20ouvre@127.0.0.1:{self.port}/asterism"

    def stop(self):
        pass


class Server(Address):
    def __init__(self, folder, *flags, password=PASSWORD, env=None):
        self.folder, self.log_path = folder, folder / f"{time.monotonic_ns()}.log"
        ports = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--log-format", "json"]
        variables = {"TMPDIR": str(folder)} | ({"ASTERISM_PASSWORD": password} if password else {})
        variables |= env or {}
        with self.log_path.open("w") as log:
            command = [binary(), "serve", *ports, *flags]
            self.process = subprocess.Popen(command, cwd=folder, env=variables, stderr=log)
        listening = until(self._listening)
        self.http = f"http://{listening['http']}"
        super().__init__(int(listening["listen"].rsplit(":")[-1]))

    def _listening(self):
        assert self.process.poll() is None, self.log_path.read_text()
        return next((line for line in self.log() if line["message"] == "listening"), None)

    def log(self):
        return [json.loads(line) for line in self.log_path.read_text().split("\n")[:-1]]

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.http + path) as response:
            return response.read().decode()

    def metric(self, name):
        lines = self.get("/metrics").splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def stop(self):
        self.process.terminate()
        return self.process.wait(30)


@contextmanager
def worker_at(folder, *flags):
    """Gives the address of a worker that takes `TOKEN`."""
    command = [binary(), "worker", "--listen", "127.0.0.1:0", *flags]
    log_path = folder / f"worker-{time.monotonic_ns()}.log"
    with log_path.open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=TOKEN, stderr=log)
    try:
        yield until(lambda: re.search(r"address=(\S+)\n", log_path.read_text()))[1]
    finally:
        process.terminate()
    assert process.wait(30) == 0
