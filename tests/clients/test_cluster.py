"""`asterism worker` behind `asterism serve`."""

import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
from serving import ENDLESS, TOKEN, binary, until, value, worker_at

pytestmark = pytest.mark.own


@pytest.fixture
def worker(tmp_path):
    with ExitStack() as started:
        yield lambda *flags: started.enter_context(worker_at(tmp_path, *flags))


def certify(folder, name):
    request = (
        f"req -x509 -newkey rsa:2048 -nodes -keyout {name}.key -out {name}.crt -subj /CN=worker "
        "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
    )
    subprocess.run(["openssl", *request.split()], cwd=folder, check=True, capture_output=True)


def test_a_query_runs_on_workers_over_tls(start, worker, tmp_path):
    certify(tmp_path, "own")
    certify(tmp_path, "other")
    tls = ["--tls-certificate", "own.crt", "--tls-key", "own.key", "--cluster-ca", "own.crt"]
    addresses = [worker("--data", "data", *tls) for _ in range(2)]
    secure = ",".join(f"https://{address}" for address in addresses)
    server = start("--data", "data", "--workers", secure, "--cluster-ca", "own.crt", env=TOKEN)
    query = "SELECT count(DISTINCT component) FROM ConnectedComponents(ON 'e.parquet')"
    with server.connect() as connection:
        pairs = "SELECT n, n % 7 FROM generate_series(1, 1000) AS n"
        connection.execute(f"COPY ({pairs}) TO 'e.parquet'; SET cluster_min_rows = 1000")
        assert connection.execute(query).fetchall() == [(7,)]
        assert "workers=2" in str(connection.execute(f"EXPLAIN ANALYZE {query}").fetchall())

    for flags in ([",".join(addresses)], [secure, "--cluster-ca", "other.crt"]):
        with start("--workers", *flags, env=TOKEN).connect() as connection:
            connection.execute("SET cluster_min_rows = 0")
            with pytest.raises(psycopg.OperationalError, match="no worker is up"):
                connection.execute("SELECT * FROM Degree(ON (VALUES (1, 2)))")


def test_a_worker_drops_the_query_of_a_server_that_hangs(start, worker):
    address = worker("--cluster-timeout", "2")
    hanging, watcher = (start("--workers", address, env=TOKEN) for _ in range(2))
    tasks = "SELECT tasks FROM asterism.workers"
    with hanging.connect() as running, watcher.connect() as watching:
        running.execute("SET cluster_min_rows = 0")
        running.pgconn.send_query(ENDLESS.encode())
        until(lambda: value(watching, tasks) == 2)
        hanging.process.send_signal(signal.SIGSTOP)
        try:
            until(lambda: value(watching, tasks) == 0)
        finally:
            hanging.process.send_signal(signal.SIGCONT)
        # It finds its state gone, and starts again.
        until(lambda: value(watching, tasks) == 2)
        running.close()
        until(lambda: value(watching, tasks) == 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("worker --listen 0.0.0.0:0", "ASTERISM_CLUSTER_TOKEN"),
        ("worker --listen 127.0.0.1:0 --tls-key a --tls-certificate b", "cannot use 'b'"),
        ("sql -c select --workers ftp://127.0.0.1", "not a worker's address"),
        ("sql -c select --workers https://127.0.0.1:1", "--cluster-ca"),
    ],
)
def test_a_bad_setting_is_refused_at_the_start(arguments, message, tmp_path):
    command = [binary(), *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, env={}, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert message in done.stderr


def test_the_example_starts_a_cluster():
    script = Path(__file__).parents[2] / "examples" / "cluster.sh"
    environment = {"ASTERISM": str(binary()), "PATH": os.environ["PATH"]}
    output = subprocess.check_output([script], env=environment, text=True, timeout=300)
    assert "workers=3, attempts=1" in output
    assert "vertices=100000, edges=1200000" in output
