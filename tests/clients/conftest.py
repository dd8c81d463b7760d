"""Starts the server that the clients talk to.

With ASTERISM_TEST_POSTGRES_PORT set, the tests run against a PostgreSQL server on that loopback
port instead, which shows that what they expect is what PostgreSQL does. It needs a superuser and an
empty database, both named asterism, and the password in `serving.py`.
"""

import os

import pytest
from serving import Address, Server

POSTGRES_PORT = os.environ.get("ASTERISM_TEST_POSTGRES_PORT")

TABLES = """
DROP SCHEMA IF EXISTS lab CASCADE;
DROP TABLE IF EXISTS people, calls CASCADE;
CREATE TABLE people (
  id integer NOT NULL, name varchar(20) DEFAULT 'anon', score numeric(10,2), born date,
  seen timestamptz, tags text[]);
INSERT INTO people VALUES
  (1, 'Zoë', 12.50, '1990-02-28', '2024-03-10 08:30:00.25+00', '{a,"b c"}'),
  (2, 'Bo', NULL, NULL, NULL, NULL);
CREATE TABLE calls (caller bigint, callee bigint, minutes double precision);
INSERT INTO calls VALUES (1, 2, 0.5), (2, 3, 10), (3, 1, 2.25), (7, 8, 1);
CREATE VIEW long_calls AS SELECT caller, callee FROM calls WHERE minutes > 2;
CREATE SCHEMA lab;
CREATE TABLE lab."Odd Name" (note text);
"""


def pytest_configure(config):
    config.addinivalue_line("markers", "own: tests what PostgreSQL does not have")


def pytest_runtest_setup(item):
    if POSTGRES_PORT and (item.get_closest_marker("own") or "start" in item.fixturenames):
        pytest.skip("PostgreSQL does not have this")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    if POSTGRES_PORT:
        running = Address(int(POSTGRES_PORT))
    else:
        running = Server(tmp_path_factory.mktemp("server"), "--data", "data")
    with running.connect() as connection:
        connection.execute(TABLES)
    yield running
    running.stop()


@pytest.fixture
def connection(server):
    with server.connect() as opened:
        yield opened


@pytest.fixture
def start(tmp_path):
    """Starts servers of the test's own."""
    started = []

    def one(*flags, **options):
        started.append(Server(tmp_path, *flags, **options))
        return started[-1]

    yield one
    for running in started:
        running.stop()
