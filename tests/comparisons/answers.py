"""What a server answers to some SQL, and the aspects in which two answers differ."""

import re
from decimal import Decimal
from typing import NamedTuple

import psycopg

# PostgreSQL's type, and the one that the docs say we may give in its place.
STAND_INS = {("int4", "int8"), ("numeric", "float8"), ("varchar", "text")}
TOLERANCES = {"float4": Decimal("1e-6"), "float8": Decimal("1e-12"), "numeric": Decimal("1e-12")}


class Answer(NamedTuple):
    error: str | None = None
    message: str = ""
    tags: tuple = ()
    names: tuple = ()
    types: tuple = ()
    rows: tuple = ()


def type_name(oid):
    known = psycopg.postgres.types.get(oid)
    return known.name + "[]" * (oid == known.array_oid) if known else str(oid)


def answer(connection, sql):
    """The tag of each statement, and the last rows that any gave, as the text on the wire."""
    tags, last = [], None
    connection.execute("BEGIN")
    try:
        for cursor in connection.execute(sql).results():
            tags.append(cursor.statusmessage)
            last = cursor.pgresult if cursor.description else last
    except psycopg.Error as error:
        assert error.sqlstate, error
        return Answer(error.sqlstate, str(error))
    finally:
        connection.execute("ROLLBACK")
    columns = range(last.nfields if last else 0)

    def cell(row, column):
        value = last.get_value(row, column)
        return None if value is None else value.decode()

    return Answer(
        tags=tuple(re.sub(r"^(SELECT|FETCH) \d+", r"\1", tag) for tag in tags),
        names=tuple(last.fname(column).decode() for column in columns),
        types=tuple(type_name(last.ftype(column)) for column in columns),
        rows=tuple([cell(r, c) for c in columns] for r in range(last.ntuples if last else 0)),
    )


def same_value(wanted, found, types):
    tolerance = max(TOLERANCES.get(name, 0) for name in types)
    if wanted == found or not tolerance or None in (wanted, found):
        return wanted == found
    try:
        wanted, found = Decimal(wanted), Decimal(found)
        return abs(wanted - found) <= tolerance * abs(wanted)
    except ArithmeticError:
        return False


def is_ordered(sql):
    while (outer := re.sub(r"\([^()]*\)", "", sql)) != sql:
        sql = outer
    return "ORDER BY" in sql


def same_rows(wanted, found, sql):
    types = list(zip(wanted.types, found.types, strict=False))
    if len(wanted.rows) != len(found.rows) or len(wanted.types) != len(found.types):
        return False
    left = list(found.rows)
    for row in wanted.rows:
        candidates = left[:1] if is_ordered(sql) else left
        match = next((own for own in candidates if all(map(same_value, row, own, types))), None)
        if match is None:
            return False
        left.remove(match)
    return True


def same_type(wanted, found):
    pair = (wanted.removesuffix("[]"), found.removesuffix("[]"))
    return wanted == found or pair in STAND_INS and wanted.endswith("[]") == found.endswith("[]")


def differences(wanted, found, sql):
    if wanted.error and found.error:
        return {"sqlstate"} if wanted.error != found.error else set()
    if wanted.error or found.error:
        return {"accepting" if wanted.error else "refusing"}
    agrees = {
        "rows": same_rows(wanted, found, sql),
        "names": wanted.names == found.names,
        "types": all(map(same_type, wanted.types, found.types)),
        "tags": wanted.tags == found.tags,
    }
    return {aspect for aspect, is_same in agrees.items() if not is_same}
