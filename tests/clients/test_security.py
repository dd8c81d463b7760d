import socket
import struct
import subprocess
from contextlib import ExitStack

import psycopg
import pytest
from psycopg import errors
from serving import binary, until, value


def refusal(folder, *flags, **variables):
    command = [binary(), "serve", *flags]
    done = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 1, done.stderr
    return done.stderr


def test_passwords_and_grants_outlast_a_restart(start):
    first = start("--data", "data")
    with first.connect() as admin:
        admin.execute(
            "CREATE USER ann PASSWORD 'hunter2'; CREATE USER bo; CREATE ROLE cy PASSWORD 'x'"
        )
        admin.execute("CREATE TABLE t AS SELECT 1 AS n; GRANT SELECT ON t TO ann")
        with pytest.raises(errors.SyntaxError):
            admin.execute("ALTER USER ann PASSWORD hunter2")
        assert "hunter2" not in value(admin, "SELECT string_agg(query, '') FROM asterism.queries")
    first.stop()
    files = [path for path in first.folder.rglob("*") if path.is_file()]
    assert not any(b"hunter2" in path.read_bytes() for path in files)

    server = start("--data", "data")
    with server.connect(user="ann", password="hunter2") as ann, server.connect() as admin:
        assert value(ann, "SELECT n FROM t") == 1
        assert value(ann, "SELECT count(*) FROM asterism.queries WHERE user_name <> 'ann'") == 0
        assert value(ann, "SELECT query FROM pg_stat_activity WHERE usename = 'asterism'") is None
        for sql in [
            "SET ROLE asterism",
            "SELECT set_config('role', 'asterism', false)",
            f"SELECT pg_terminate_backend({admin.info.backend_pid})",
            "COPY t FROM STDIN",
        ]:
            with pytest.raises(errors.InsufficientPrivilege):
                ann.execute(sql)
    for user, password, cause in [
        ("ann", "hunter3", "password authentication failed"),
        ("nobody", "x", "password authentication failed"),
        ("bo", "x", "password authentication failed"),
        ("cy", "x", "can log in"),
    ]:
        with pytest.raises(psycopg.OperationalError, match=cause):
            server.connect(user=user, password=password)


def test_without_a_password_only_loopback_is_served(start, tmp_path):
    with start(password=None).connect(password=None) as connection:
        assert value(connection, "SELECT current_user") == "asterism"
    # The port is taken, so nothing would listen beyond loopback even if the check were missing.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "ASTERISM_PASSWORD" in refusal(tmp_path, "--listen", f"0.0.0.0:{port}")
        assert "another with --listen" in refusal(tmp_path, "--listen", f"127.0.0.1:{port}")
    assert "is empty" in refusal(tmp_path, ASTERISM_PASSWORD="")


def test_tls_never_falls_back(start, tmp_path):
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=127.0.0.1"
    subprocess.run(["openssl", *request.split()], cwd=tmp_path, check=True, capture_output=True)
    server = start("--tls-certificate", "cert.pem", "--tls-key", "key.pem")
    with server.connect(
        sslmode="verify-full", sslrootcert=str(tmp_path / "cert.pem")
    ) as connection:
        assert (
            len(connection.execute("SELECT * FROM generate_series(1, 100000)").fetchall()) == 100000
        )
    with pytest.raises(psycopg.OperationalError, match="only connections with TLS"):
        server.connect(sslmode="disable")
    assert "both" in refusal(tmp_path, "--tls-key", "key.pem")
    assert "'key.pem' for TLS" in refusal(
        tmp_path, "--tls-certificate", "key.pem", "--tls-key", "key.pem"
    )


def test_files_stay_in_the_file_store(start, tmp_path):
    server, files = start("--data", "data"), tmp_path / "data" / "files"
    (tmp_path / "secret.csv").write_text("n\n1\n")
    (files / "link.csv").symlink_to(tmp_path / "secret.csv")
    (files / "door").symlink_to(tmp_path)
    with server.connect() as connection:
        connection.execute("COPY (SELECT 7 AS n) TO 'own.csv' (HEADER)")
        connection.execute(
            "CREATE EXTERNAL TABLE own LOCATION 'own.csv'; CREATE TABLE t (n bigint)"
        )
        assert (
            value(connection, "SELECT n FROM 'own.csv'")
            == value(connection, "SELECT n FROM own")
            == 7
        )
        outside = [
            "../../secret.csv",
            tmp_path / "secret.csv",
            "link.csv",
            "door/secret.csv",
            "door/new.csv",
        ]
        for path in [*outside, f"file://{tmp_path}/secret.csv"]:
            for sql in [
                "SELECT * FROM Degree(ON '{}')",
                "SELECT * FROM read_csv(ARRAY['own.csv', '{}'])",
                "CREATE EXTERNAL TABLE e LOCATION '{}'",
                "COPY t FROM '{}'",
                "COPY t TO '{}'",
            ]:
                with pytest.raises(errors.InsufficientPrivilege):
                    connection.execute(sql.format(path))
        (files / "own.csv").unlink()
        (files / "own.csv").symlink_to(tmp_path / "secret.csv")
        for source in ["'*.csv'", "'d*/secret.csv'", "'.'", "own"]:
            with pytest.raises(errors.InsufficientPrivilege):
                connection.execute(f"SELECT * FROM {source}")
    assert (tmp_path / "secret.csv").read_text() == "n\n1\n"
    assert "database's own files" in refusal(tmp_path, "--data", "other", "--files", ".")


def test_limits(start):
    server = start("--max-connections", "1", "--max-message-size", "1MB", "--login-timeout", "2")
    with server.connect() as connection:
        with pytest.raises(psycopg.OperationalError, match="limit of 1"):
            server.connect()
        with pytest.raises(psycopg.Error, match="max_message_size"):
            connection.execute(f"SELECT '{'x' * 1_100_000}'")
    with socket.create_connection(("127.0.0.1", server.port), timeout=30) as silent:
        assert b"login took" in silent.makefile("rb").read()
    until(lambda: server.metric("asterism_connections") == 0)
    server.connect().close()


def test_a_superuser_gets_into_a_server_that_others_have_filled(start):
    server = start("--max-connections", "10", password=None)
    with server.connect() as connection:
        connection.execute("CREATE ROLE ann LOGIN")
    until(lambda: server.metric("asterism_connections") == 0)
    with ExitStack() as held:
        for _ in range(9):
            held.enter_context(server.connect(user="ann"))
        with pytest.raises(psycopg.OperationalError, match="the 1 that it keeps for superusers"):
            server.connect(user="ann")
        held.enter_context(server.connect())
        with pytest.raises(psycopg.OperationalError, match="limit of 10 connections"):
            server.connect()


def message(kind, body):
    return kind + struct.pack("!i", len(body) + 4) + body


def test_malformed_messages_get_errors(start):
    server = start(password=None)
    login = message(b"", b"\0\3\0\0user\0asterism\0\0")
    parse = message(b"P", b"\0SELECT $1::bigint[]\0\0\0")
    bind = (
        b"\0\0"
        + struct.pack("!hhhi", 1, 1, 1, 20)
        + struct.pack("!5i", 1, 0, 20, 2**31 - 1, 1)
        + b"\0\0"
    )
    cases = [(message(b"B", bind[:cut]), b"C08P01") for cut in range(len(bind))]
    cases += [
        (message(b"B", bind), b"C22P03"),
        (message(b"Q", b"SELECT '\xff'\0"), b"C22021"),
        (message(b"E", b"nothing\0\0\0\0\0"), b"C34000"),
        (message(b"?", b""), b"C08P01"),
        (b"Q\xff\xff\xff\xff", b"C08P01"),
    ]
    for sent, code in cases:
        with socket.create_connection(("127.0.0.1", server.port), timeout=30) as client:
            client.sendall(login + parse + sent + message(b"S", b"") + message(b"X", b""))
            assert code in client.makefile("rb").read(), sent
    assert "panicked" not in server.log_path.read_text()
