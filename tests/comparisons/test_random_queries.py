"""Runs random queries on PostgreSQL and on Asterism, and compares the rows.

`ASTERISM_RANDOM_QUERIES=1000:5000` runs that range of seeds in place of the usual one.
"""

import os

import pytest
import random_tables
from answers import answer, differences
from random_queries import Grammar

SEEDS = range(*map(int, os.environ.get("ASTERISM_RANDOM_QUERIES", "0:200").split(":")))


@pytest.fixture(scope="module")
def servers(postgres, deployed):
    for connection in (postgres, deployed):
        for sql in random_tables.statements(is_arranged=connection is deployed):
            connection.execute(sql)
    # It takes tables with no statistics for large, and would compile most queries.
    postgres.execute("SET jit = off")
    yield postgres, deployed
    postgres.execute(f"DROP TABLE {', '.join(random_tables.TABLES)}")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_query(servers, seed):
    sql = Grammar(seed).statement()
    wanted, found = (answer(connection, sql) for connection in servers)
    report = f"{sql}\nPostgreSQL: {wanted}\nAsterism:   {found}"
    assert not wanted.error, report
    # Whole numbers have other widths, since a literal is a bigint.
    assert differences(wanted, found, sql) <= {"types"}, report
