from datetime import date

import pytest
import sqlalchemy as sa


@pytest.fixture(params=["psycopg2", "psycopg"])
def engine(server, request):
    made = sa.create_engine(server.url(f"postgresql+{request.param}"))
    yield made
    made.dispose()


def test_reflection(engine):
    inspector = sa.inspect(engine)
    assert {"lab", "public"} <= set(inspector.get_schema_names())
    assert sorted(inspector.get_table_names()) == ["calls", "people"]
    assert inspector.get_table_names("lab") == ["Odd Name"]
    assert inspector.get_view_names() == ["long_calls"]
    assert "minutes >" in inspector.get_view_definition("long_calls")
    assert inspector.has_table("people") and not inspector.has_table("Odd Name")
    columns = inspector.get_columns("people")
    assert [(c["name"], c["type"].compile(engine.dialect), c["nullable"]) for c in columns] == [
        ("id", "INTEGER", False),
        ("name", "VARCHAR(20)", True),
        ("score", "NUMERIC(10, 2)", True),
        ("born", "DATE", True),
        ("seen", "TIMESTAMP WITH TIME ZONE", True),
        ("tags", "TEXT[]", True),
    ]
    assert columns[1]["default"].startswith("'anon'")
    assert inspector.get_pk_constraint("people")["constrained_columns"] == []
    for kind in ("foreign_keys", "indexes", "unique_constraints", "check_constraints"):
        assert getattr(inspector, f"get_{kind}")("people") == []
    assert inspector.get_table_comment("people") == {"text": None}
    assert inspector.get_materialized_view_names() == inspector.get_sequence_names() == []


def test_reflected_tables_can_be_queried_and_written(engine):
    tables = sa.MetaData()
    tables.reflect(engine, views=True)
    people = tables.tables["people"]
    with engine.connect() as connection:
        connection.execute(people.insert(), [{"id": n, "born": date(2000, n, 1)} for n in (5, 6)])
        query = (
            sa.select(people.c.name, sa.func.count()).where(people.c.id > 2).group_by(people.c.name)
        )
        assert connection.execute(query).all() == [("anon", 2)]
        connection.rollback()
