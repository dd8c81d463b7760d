import subprocess
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyodbc
import pytest

HERE = Path(__file__).parent


def test_pgjdbc(server):
    java = ["java", "-Duser.timezone=Australia/Adelaide", "-cp", "/usr/share/java/postgresql.jar"]
    command = [*java, HERE / "Jdbc.java", str(server.port), HERE / "tableau.sql"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "passed\n", done.stderr


@pytest.fixture(params=["UseDeclareFetch=0", "UseDeclareFetch=1;Fetch=3"])
def odbc(server, request):
    place = f"Driver=PostgreSQL Unicode;Server=127.0.0.1;Port={server.port};Database=asterism"
    login = f"Uid=asterism;Pwd={server.login['password']}"
    connection = pyodbc.connect(
        f"{place};{login};{request.param}", autocommit=True, encoding="utf-16le"
    )
    yield connection
    connection.close()


def test_odbc_catalog(odbc):
    cursor = odbc.cursor()
    assert sorted(row.table_name for row in cursor.tables(schema="public")) == [
        "calls",
        "long_calls",
        "people",
    ]
    columns = cursor.columns("people", schema="public").fetchall()
    assert [(row.type_name, row.nullable) for row in columns[:3]] == [
        ("int4", 0),
        ("varchar", 1),
        ("numeric", 1),
    ]
    assert cursor.primaryKeys("people", schema="public").fetchall() == []
    assert cursor.foreignKeys(foreignTable="people", foreignSchema="public").fetchall() == []
    assert cursor.statistics("people", schema="public").fetchall() == []


def test_odbc_queries(odbc):
    row = odbc.execute(
        "SELECT name, score, born FROM people WHERE id = ? AND born < ?", 1, date(2000, 1, 1)
    )
    assert tuple(row.fetchone()) == ("Zoë", Decimal("12.50"), date(1990, 2, 28))
    row.close()
    assert [n for (n,) in odbc.execute("SELECT n FROM generate_series(1, 10) n ORDER BY 1")] == [
        *range(1, 11)
    ]


@pytest.mark.parametrize("odbc", ["UseDeclareFetch=0"], indirect=True)
def test_tableau_over_odbc(odbc):
    for line in (HERE / "tableau.sql").read_text().splitlines()[2:]:
        sql, _, wanted = line.partition(" => ")
        cursor = odbc.execute(sql)
        if wanted:
            assert str(cursor.fetchone()[0]).removesuffix(".0") == wanted, sql
