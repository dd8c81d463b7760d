import re
import shutil
import signal
import socket
import urllib.error
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest
from psycopg import errors
from serving import ENDLESS, ROOT, until, value

ITERATING = "SELECT count(*) FROM asterism.queries WHERE state = 'running' AND superstep > 1"


def cancel_request(victim, admin):
    victim.cancel_safe()


def cancel_backend(victim, admin):
    assert value(admin, "SELECT pg_cancel_backend(%s)", victim.info.backend_pid)


def terminate_as_superset_does(victim, admin):
    pid = victim.info.backend_pid
    assert value(admin, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE pid='{pid}'")


def drop_connection(victim, admin):
    with socket.fromfd(victim.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
        same.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    ("stop", "error"),
    [
        (cancel_request, errors.QueryCanceled),
        (cancel_backend, errors.QueryCanceled),
        (terminate_as_superset_does, errors.AdminShutdown),
        (drop_connection, psycopg.OperationalError),
    ],
)
def test_a_running_loop_stops_and_frees_its_memory(start, stop, error):
    server = start()
    with server.connect() as victim, server.connect() as admin, ThreadPoolExecutor() as threads:
        running = threads.submit(victim.execute, ENDLESS)
        until(lambda: value(admin, ITERATING))
        assert server.metric("asterism_reserved_memory_bytes") > 0
        stop(victim, admin)
        assert isinstance(running.exception(30), error)
        until(lambda: server.metric("asterism_reserved_memory_bytes") == 0)
        assert (
            value(admin, "SELECT state FROM asterism.queries WHERE function_name = 'PageRank'")
            == "cancelled"
        )
        assert error is not errors.QueryCanceled or value(victim, "SELECT 1") == 1


def test_timeouts(start):
    server = start()
    with server.connect(options="-c statement_timeout=1s") as connection:
        with pytest.raises(errors.QueryCanceled, match="statement_timeout"):
            connection.execute(ENDLESS)
        until(lambda: server.metric("asterism_reserved_memory_bytes") == 0)
        connection.execute("SET idle_in_transaction_session_timeout = 50; BEGIN")
        until(lambda: server.metric("asterism_connections") == 0)
        with pytest.raises(errors.IdleInTransactionSessionTimeout):
            connection.execute("SELECT 1")


def test_a_client_that_does_not_read_holds_its_query_back(start):
    server = start()
    with server.connect() as reader, server.connect() as admin:
        rows = reader.cursor().stream("SELECT n FROM generate_series(1, 1000000000000) AS n")
        assert next(rows) == (1,)
        counts = [-1]

        def has_stalled():
            admin.execute("SELECT pg_sleep(0.5)")
            sql = "SELECT row_count FROM asterism.queries WHERE query LIKE 'SELECT n %'"
            counts.append(value(admin, sql))
            return counts[-1] == counts[-2]

        until(has_stalled)
        rows.close()
        assert value(reader, "SELECT 1") == 1


def test_a_copy_whose_client_goes_loads_nothing(start):
    server = start()
    with server.connect() as admin, server.connect() as victim:
        admin.execute("CREATE TABLE t (n bigint)")
        with (
            pytest.raises(psycopg.OperationalError),
            victim.cursor().copy("COPY t FROM STDIN") as copy,
        ):
            copy.write("1\n" * 2_000_000)
            drop_connection(victim, admin)
        until(lambda: server.metric("asterism_connections") == 1)
        assert value(admin, "SELECT count(*) FROM t") == 0


def test_sigterm_stops_cleanly(start):
    server = start("--data", "data")
    assert server.get("/health") == "ok\n"
    with server.connect() as busy, server.connect() as writer, ThreadPoolExecutor() as threads:
        writer.execute("CREATE TABLE t AS SELECT 1 AS n")
        writer.execute("BEGIN; INSERT INTO t VALUES (2)")
        running = threads.submit(busy.execute, ENDLESS)
        until(lambda: value(writer, ITERATING))
        assert server.metric("asterism_logins_total") == 2
        assert server.stop() == 0
        assert isinstance(running.exception(30), errors.AdminShutdown)
        writer.close()
    assert [line["message"] for line in server.log()].count("disconnected") == 2
    assert not list(server.folder.glob("asterism-scratch-*"))
    with start("--data", "data").connect() as connection:
        assert value(connection, "SELECT count(*) FROM t") == 1


def test_sighup_is_logged_and_stops_nothing(start):
    server = start()
    with server.connect() as connection:
        server.process.send_signal(signal.SIGHUP)
        until(lambda: any("SIGHUP" in line["message"] for line in server.log()))
        assert value(connection, "SELECT 1") == 1


def test_health_fails_while_the_log_cannot_be_written(start):
    server = start("--data", "data")
    log = server.folder / "data" / "log"
    aside = log.rename(log.with_name("aside"))
    # Unlike a lack of permission, this stops root too.
    log.touch()
    with pytest.raises(urllib.error.HTTPError, match="503"):
        server.get("/health")
    assert "data/log" in server.log()[-1]["error"]
    log.unlink()
    aside.rename(log)
    assert server.get("/health") == "ok\n"


def test_an_external_table_moves_with_the_file_store(start):
    server = start("--data", "old")
    with server.connect() as connection:
        connection.execute("COPY (SELECT 7 AS n) TO 'part-1.parquet'")
        connection.execute("CREATE EXTERNAL TABLE parts LOCATION 'part-*.parquet'")
    server.stop()
    (server.folder / "old").rename(server.folder / "new")
    with start("--data", "new").connect() as connection:
        assert value(connection, "SELECT n FROM parts") == 7


def test_format_1_keeps_a_location_in_the_file_store(start, tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1-served", tmp_path / "data")
    with start("--data", "data").connect() as connection:
        assert value(connection, "SELECT n FROM parts") == 7


@pytest.mark.parametrize(("limit", "is_enabled"), [("500MB", "0"), ("4GB", "1")])
def test_a_small_memory_limit_gives_up_huge_pages(start, limit, is_enabled):
    def allowed(process):
        return re.search(r"THP_enabled:\s+(\d)", Path(f"/proc/{process}/status").read_text())[1]

    # The server inherits the choice of whatever runs the tests.
    assert allowed(start("--memory-limit", limit).process.pid) == min(is_enabled, allowed("self"))
