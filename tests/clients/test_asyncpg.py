import asyncio
from datetime import date
from decimal import Decimal

import asyncpg
import pytest
from test_psycopg import VALUES, ZOE


def with_pool(server, use):
    async def run():
        async with asyncpg.create_pool(server.url(), min_size=1, max_size=1) as pool:
            await use(pool)

    asyncio.run(run())


def test_values_round_trip(server):
    async def use(pool):
        for kind, sent in VALUES:
            assert await pool.fetchval(f"SELECT $1::{kind}", sent) == sent
        assert tuple(await pool.fetchrow("SELECT * FROM people WHERE id = $1", 1)) == ZOE

    with_pool(server, use)


def test_the_types_of_parameters_are_inferred(server):
    async def use(pool):
        async with pool.acquire() as connection:
            for sql, types in [
                (
                    "SELECT * FROM people WHERE born > $1 AND id IN ($2, $3) LIMIT $4",
                    "date int4 int4 int8",
                ),
                ("SELECT $1, upper($2) FROM calls WHERE caller = ANY($3)", "text text int8[]"),
                ("INSERT INTO calls (minutes, caller) VALUES ($1, $2)", "float8 int8"),
                (
                    "UPDATE people SET score = $1 WHERE seen BETWEEN $2 AND now()",
                    "numeric timestamptz",
                ),
                ("DELETE FROM calls WHERE caller IN (SELECT id FROM people WHERE id = $1)", "int4"),
                ("SELECT minutes * $1, coalesce(caller, $2) FROM calls", "float8 int8"),
                ("SELECT * FROM ShortestPath(ON calls Source($1::int[]))", "int4[]"),
                (
                    "SELECT * FROM ShortestPath(ON people SourceKey(born) TargetKey(born) "
                    "Source($1))",
                    "date",
                ),
            ]:
                statement = await connection.prepare(sql)
                assert " ".join(kind.name for kind in statement.get_parameters()) == types

    with_pool(server, use)


def test_portals_copy_and_batches(server):
    async def use(pool):
        async with pool.acquire() as connection, connection.transaction():
            await connection.execute("CREATE TEMP TABLE t (n bigint, day date, price numeric(6,2))")
            rows = [(n, date(2024, 1, 1), Decimal(n) / 4) for n in range(300)]
            await connection.executemany("INSERT INTO t VALUES ($1, $2, $3)", rows[:10])
            await connection.copy_records_to_table("t", records=rows[10:])
            cursor = connection.cursor("SELECT * FROM t ORDER BY n", prefetch=7)
            assert [tuple(row) async for row in cursor] == rows

    with_pool(server, use)


def test_a_statement_outlives_a_change_of_its_table(server):
    async def use(pool):
        async with pool.acquire() as connection:
            await connection.execute("CREATE TEMP TABLE t AS SELECT 'a'::text AS a")
            assert tuple(await connection.fetchrow("SELECT * FROM t")) == ("a",)
            await connection.execute("ALTER TABLE t ADD COLUMN b integer")
            assert tuple(await connection.fetchrow("SELECT * FROM t")) == ("a", None)

    with_pool(server, use)


@pytest.mark.own
def test_parameters_are_arguments(server):
    async def use(pool):
        sql = """SELECT path FROM ShortestPath(ON calls Source($1) MaxDistance($2) OutputPath(true))
            WHERE id = $3"""
        assert await pool.fetchval(sql, 1, 5.0, 3) == [1, 2, 3]
        sql = """SELECT sum(pagerank)
            FROM pagerank(edges => calls, damp_factor => $1, max_iter_num => $2)"""
        assert await pool.fetchval(sql, 0.5, 50) == pytest.approx(1)

    with_pool(server, use)


def test_a_wrong_password(server):
    with pytest.raises(asyncpg.InvalidPasswordError):
        asyncio.run(asyncpg.connect(server.url(), password="wrong"))
