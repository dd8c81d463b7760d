"""The small tables that random queries read. Their values are few, so that they often meet."""

from random import Random

# A column's name is the first letter of its kind and a number, here and in every subquery.
VALUES = {
    "int": ["1", "2", "3", "0", "1", "2", "5", "-1"],
    "text": ["'a'", "'b'", "'ab'", "'B'", "''"],
    "bool": ["true", "false"],
    "date": ["date '2024-02-28'", "date '2024-02-29'", "date '2024-03-01'"],
    "numeric": ["1.5::numeric(4,1)", "2::numeric(3,0)", "0.25::numeric(5,2)", "-1::numeric(4,1)"],
    # Sums of these are exact in any order.
    "float": ["0.5::float8", "2::float8", "0::float8", "-1::float8", "1.25::real"],
    "stamp": ["timestamp '2024-02-29'", "timestamp '2024-02-29 12:30'", "timestamp '2024-03-01'"],
    "array": ["ARRAY[1, 2]::bigint[]", "ARRAY[2]::bigint[]", "'{}'::bigint[]", "'{2,1}'::bigint[]"],
}
# The type that holds every value of a kind, where that is not the kind's name.
WIDEST = {
    "int": "bigint",
    "numeric": "numeric(12,2)",
    "float": "float8",
    "stamp": "timestamp",
    "array": "bigint[]",
}
KINDS = {kind[0]: kind for kind in VALUES}
# The columns, the rows of each INSERT, and the clauses that only Asterism has.
TABLES = {
    "r1": ("i1 integer, i2 integer, t1 text, b1 boolean", [7], ""),
    "r2": ("i1 integer, i2 bigint, t1 varchar(40), n1 numeric(8,2)", [3, 1, 3], ""),
    "r3": ("i1 integer, i2 smallint, t1 text, d1 date", [5, 4], "DISTRIBUTE BY HASH (i1)"),
    "r4": ("i1 bigint, i2 integer, n1 numeric(6,1), d1 date", [4, 3], "ORDER BY (i1, i2)"),
    "r5": ("i1 integer, i2 integer, b1 boolean", [8], "DISTRIBUTE BY HASH (i1) ORDER BY (i2)"),
    "r6": ("i1 smallint NOT NULL, i2 integer NOT NULL, t1 text NOT NULL", [4], ""),
    "r7": ("i1 integer, i2 bigint, t1 text", [], ""),
    "r8": ("i1 integer, i2 integer, f1 float8, s1 timestamp, a1 bigint[]", [4, 4], "ORDER BY (f1)"),
    "r9": ("i1 bigint, i2 integer, f1 real, f2 float8, s1 timestamp", [6], "ORDER BY (s1)"),
}


def column_names(table):
    return [column.split()[0] for column in TABLES[table][0].split(", ")]


def statements(is_arranged):
    """What makes and fills the tables. Each table that has rows ends with a copy of its first."""
    # Only `random()` is sure to give the same numbers in every version of Python.
    random = Random(6).random

    def value(column):
        values = VALUES[KINDS[column[0]]]
        is_null = "NOT NULL" not in column and random() < 0.2
        return "NULL" if is_null else values[int(random() * len(values))]

    for table, (columns, inserts, clauses) in TABLES.items():
        yield f"CREATE TABLE {table} ({columns}) {clauses if is_arranged else ''}"
        rows = [", ".join(map(value, columns.split(", "))) for _ in range(sum(inserts) - 1)]
        rows += rows[:1]
        for count in inserts:
            yield f"INSERT INTO {table} VALUES ({'), ('.join(rows[:count])})"
            del rows[:count]
