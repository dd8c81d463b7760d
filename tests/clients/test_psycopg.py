import io
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import psycopg
import psycopg2
import pytest
from psycopg import errors
from psycopg.pq import TransactionStatus
from serving import value

VALUES = [
    ("boolean", True),
    ("smallint", -(2**15)),
    ("integer", 2**31 - 1),
    ("bigint", -(2**63)),
    ("real", 0.25),
    ("double precision", 1e-300),
    ("numeric(38,10)", Decimal("-1234567890123456789012345678.0000000001")),
    ("numeric(5,3)", Decimal("0.001")),
    ("numeric(12,0)", Decimal(100000000)),
    ("text", "東京 'quoted' \\"),
    ("bytea", b"\x00\xff\\"),
    ("uuid", UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")),
    ("date", date(1899, 12, 31)),
    ("time", time(23, 59, 59, 999999)),
    ("timestamp", datetime(9999, 12, 31, 1, 2, 3, 4)),
    ("timestamptz", datetime(1969, 7, 20, 20, 17, 40, tzinfo=UTC)),
    ("interval", timedelta(days=-3, microseconds=5)),
    ("bigint[]", [1, None, 2**40]),
    ("text[]", ["", "NULL", 'a"b']),
    ("double precision[]", []),
]
ZOE = (
    1,
    "Zoë",
    Decimal("12.50"),
    date(1990, 2, 28),
    datetime(2024, 3, 10, 8, 30, 0, 250000, UTC),
    ["a", "b c"],
)


@pytest.mark.parametrize("style", ["%t", "%b"])
@pytest.mark.parametrize(("kind", "sent"), VALUES)
def test_values_round_trip(connection, kind, sent, style):
    connection.execute(f"CREATE TEMP TABLE t (v {kind})")
    connection.execute(f"INSERT INTO t VALUES ({style}), ({style})", [sent, None])
    rows = connection.execute("SELECT v FROM t ORDER BY v IS NULL", binary=style == "%b")
    assert rows.fetchall() == [(sent,), (None,)]


def test_untyped_parameters_take_the_type_of_their_place(connection):
    sql = "SELECT name FROM people WHERE id < %s AND born = %s AND score > %s LIMIT %s"
    for _ in range(7):
        assert value(connection, sql, "10", "1990-02-28", "9", "1") == "Zoë"
    assert value(connection, "SELECT count(*) FROM calls WHERE caller = ANY(%s)", [1, 7]) == 2
    assert value(connection, "SELECT %s", "'; DROP TABLE calls") == "'; DROP TABLE calls"
    with pytest.raises(errors.InvalidTextRepresentation):
        value(connection, "SELECT name FROM people WHERE id = %s", "one")
    connection.execute("DEALLOCATE ALL")


@pytest.mark.own
def test_parameters_are_arguments(connection):
    sql = "SELECT id, distance FROM ShortestPath(ON calls Source(%s) EdgeWeight(%s)) ORDER BY id"
    for source in (1, "1"):
        assert connection.execute(sql, [source, "minutes"]).fetchall() == [
            (1, 0),
            (2, 0.5),
            (3, 10.5),
        ]


def test_a_failed_transaction_waits_for_a_rollback(server):
    with server.connect(autocommit=False) as connection:
        connection.execute("DELETE FROM calls")
        with pytest.raises(errors.DivisionByZero), connection.transaction():
            connection.execute("SELECT 1 / (id - 1) FROM people")
        assert value(connection, "SELECT count(*) FROM calls") == 0
        with pytest.raises(errors.UndefinedTable) as failure:
            connection.execute("SELECT 'é' FROM nowhere")
        assert failure.value.diag.statement_position == "17"
        assert connection.info.transaction_status == TransactionStatus.INERROR
        with pytest.raises(errors.InFailedSqlTransaction):
            connection.execute("SELECT 1")
        connection.rollback()
        assert value(connection, "SELECT count(*) FROM calls") == 4


def test_statements_sent_together_commit_together(connection):
    connection.execute("CREATE TEMP TABLE t (n integer NOT NULL)")
    with pytest.raises(errors.NotNullViolation):
        connection.execute("INSERT INTO t VALUES (1); INSERT INTO t VALUES (NULL)")
    with pytest.raises(errors.NotNullViolation):
        connection.cursor().executemany("INSERT INTO t VALUES (%s)", [[2], [None], [3]])
    with pytest.raises(errors.NotNullViolation):
        connection.execute("BEGIN; INSERT INTO t VALUES (4); COMMIT; INSERT INTO t VALUES (NULL)")
    connection.cursor().executemany("INSERT INTO t VALUES (%s)", [[5], [6]])
    assert value(connection, "SELECT array_agg(n ORDER BY n) FROM t") == [4, 5, 6]
    assert connection.info.transaction_status == TransactionStatus.IDLE


def test_command_tags(connection):
    for sql, tag in [
        ("SELECT 1 AS n INTO TEMPORARY TABLE t", "SELECT 1"),
        ("INSERT INTO t VALUES (2), (3)", "INSERT 0 2"),
        ("UPDATE t SET n = 0 WHERE n > 1", "UPDATE 2"),
        ("PREPARE below (integer) AS SELECT * FROM t WHERE n < $1", "PREPARE"),
        ("EXECUTE below (1)", "SELECT 2"),
        ("DEALLOCATE below", "DEALLOCATE"),
        ("DELETE FROM t", "DELETE 3"),
        ("SHOW search_path", "SHOW"),
        ("RESET search_path", "RESET"),
        ("DISCARD ALL", "DISCARD ALL"),
        ("CREATE TEMP TABLE t (n integer)", "CREATE TABLE"),
        ("-- only a comment", None),
    ]:
        assert (connection.execute(sql).statusmessage or None) == tag


def test_named_cursors(connection):
    sql = "SELECT n FROM generate_series(1, %s::integer) AS n ORDER BY n"
    with connection.transaction(), connection.cursor("c") as cursor:
        cursor.execute(sql, [20000])
        assert [column.name for column in cursor.description] == ["n"]
        assert cursor.fetchmany(2) == [(1,), (2,)]
        cursor.scroll(19995)
        assert cursor.fetchall() == [(19998,), (19999,), (20000,)]
    with connection.cursor("held", withhold=True) as cursor:
        with connection.transaction():
            cursor.execute(sql, [3])
            connection.execute("DECLARE brief CURSOR FOR SELECT 1")
        assert cursor.fetchall() == [(1,), (2,), (3,)]
    with pytest.raises(errors.InvalidCursorName):
        connection.execute("FETCH brief")


def test_binary_copy(connection):
    connection.execute("CREATE TEMP TABLE t (LIKE people)")
    types = ["int4", "text", "numeric", "date", "timestamptz", "text[]"]
    with connection.cursor().copy("COPY t FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(types)
        for _ in range(20000):
            copy.write_row(ZOE)
    with connection.cursor().copy("COPY (SELECT * FROM t) TO STDOUT (FORMAT binary)") as copy:
        copy.set_types(types)
        assert list(copy.rows()) == [ZOE] * 20000


def test_an_abandoned_copy_loads_nothing(connection):
    with pytest.raises(KeyError), connection.cursor().copy("COPY calls FROM STDIN") as copy:
        copy.write_row((1, 1, 1))
        raise KeyError
    assert value(connection, "SELECT count(*) FROM calls") == 4


def test_notices(connection):
    heard = []
    connection.add_notice_handler(lambda notice: heard.append(notice.message_primary))
    connection.execute("DROP TABLE IF EXISTS nowhere")
    connection.execute("SET client_min_messages = error")
    connection.execute("DROP TABLE IF EXISTS nowhere")
    assert len(heard) == 1 and "nowhere" in heard[0]


def test_settings_belong_to_a_connection(server, connection):
    with server.connect(options="-c search_path=lab -c TimeZone=Asia/Kolkata") as other:
        assert value(other, 'SELECT count(*) FROM "Odd Name"') == 0
        assert (
            value(other, "SELECT seen::text FROM public.people WHERE id = 1")
            == "2024-03-10 14:00:00.25+05:30"
        )
        assert value(other, "SELECT set_config('application_name', 'x', false)") == "x"
        assert other.info.parameter_status("application_name") == "x"
        other.execute("SET TIME ZONE 'UTC'; RESET ALL")
        assert other.info.parameter_status("TimeZone") == "Asia/Kolkata"
    assert value(connection, "SELECT current_schema()") == "public"
    with pytest.raises(psycopg.OperationalError, match="Mars"):
        server.connect(options="-c TimeZone=Mars/Olympus")


def test_what_grafana_sends(connection):
    assert value(connection, "SELECT current_setting('server_version_num')::int / 100") >= 1500
    assert value(connection, "SELECT quote_ident('Odd Name')") == '"Odd Name"'
    assert value(connection, "SELECT (parse_ident('lab.\"Odd Name\"'))[2]") == "Odd Name"
    tables = """SELECT quote_ident(table_name) FROM information_schema.tables
      WHERE quote_ident(table_schema) IN (
      SELECT CASE WHEN trim(s[i]) = '"$user"' THEN user ELSE trim(s[i]) END
      FROM generate_series(array_lower(string_to_array(current_setting('search_path'), ','), 1),
        array_upper(string_to_array(current_setting('search_path'), ','), 1)) AS i,
        string_to_array(current_setting('search_path'), ',') s) ORDER BY 1"""
    assert connection.execute(tables).fetchall() == [("calls",), ("long_calls",), ("people",)]


def test_psycopg2(server):
    connection = psycopg2.connect(**server.login, dbname="asterism")
    cursor = connection.cursor()
    cursor.execute("CREATE TEMP TABLE t (LIKE people)")
    cursor.execute("INSERT INTO t VALUES (%s, %s, %s, %s, %s, %s)", ZOE)
    cursor.copy_from(io.StringIO("2\ta\\tb\n3\t\\N\n"), "t", columns=["id", "name"])
    with connection.cursor("named") as named:
        named.execute("SELECT * FROM t ORDER BY id")
        first, second, third = named
    assert (first, second[1], third[1]) == (ZOE, "a\tb", None)
    for _, sent in VALUES[9:11] + VALUES[12:17]:
        cursor.execute("SELECT %s", [sent])
        [received] = cursor.fetchone()
        assert (bytes(received) if isinstance(sent, bytes) else received) == sent
    connection.close()


@pytest.mark.parametrize(
    ("options", "sent", "rows"),
    [
        (
            "",
            "\\x41\\101\\\\\\b\t\\N\r\n\\\t\t\\\\N\r\n\\.\r\nignored",
            [("AA\\\b", None), ("\t", "\\N")],
        ),
        ("CSV HEADER", 'a,b\n"x\n""y""",\n"",1"2,"3', [('x\n"y"', None), ("", "12,3")]),
        ("CSV FORCE NOT NULL a FORCE NULL b", ',""\n', [("", None)]),
        ("(FORMAT csv, QUOTE '''', ESCAPE '\\')", "'it\\'s',\\\n", [("it's", "\\")]),
    ],
)
def test_copy_reads_postgresql_s_formats(connection, options, sent, rows):
    connection.execute("CREATE TEMP TABLE t (a text, b text)")
    with connection.cursor().copy(f"COPY t FROM STDIN {options}") as copy:
        for character in sent:
            copy.write(character)
    assert connection.execute("SELECT * FROM t").fetchall() == rows


def test_copy_keeps_rows_that_span_batches(connection):
    connection.execute("CREATE TEMP TABLE t (n integer, note text)")
    notes = [f'"{n}",\r\n' * (n % 50 if n else 300_000) for n in range(20_000)]
    with connection.cursor().copy("COPY t FROM STDIN CSV") as copy:
        for n, note in enumerate(notes):
            copy.write(f'{n},"{note.replace(chr(34), 2 * chr(34))}"\n')
    assert [note for (note,) in connection.execute("SELECT note FROM t ORDER BY n")] == notes
