import pyarrow as pa
import pytest
from adbc_driver_postgresql import dbapi


@pytest.fixture
def adbc(server):
    with dbapi.connect(server.url()) as connection:
        yield connection


def test_fetches_arrow(adbc):
    with adbc.cursor() as cursor:
        cursor.execute("SELECT * FROM people ORDER BY id")
        table = cursor.fetch_arrow_table()
        assert table["id"].type == pa.int32()
        assert table["tags"].to_pylist() == [["a", "b c"], None]
        assert table["score"].to_pylist() == ["12.50", None]
        cursor.execute("SELECT callee FROM calls WHERE caller = $1", [7])
        assert cursor.fetchall() == [(8,)]


def test_ingests_arrow(adbc):
    sent = pa.table({"n": range(30000), "word": ["é", None] * 15000, "x": [0.5] * 30000})
    with adbc.cursor() as cursor:
        assert cursor.adbc_ingest("ingested", sent, temporary=True) == 30000
        cursor.execute("SELECT * FROM ingested ORDER BY n")
        assert cursor.fetch_arrow_table() == sent


def test_describes_tables(adbc):
    assert adbc.adbc_get_table_schema("calls").types == [pa.int64(), pa.int64(), pa.float64()]
    [catalog] = (
        adbc.adbc_get_objects(catalog_filter="asterism", db_schema_filter="lab")
        .read_all()
        .to_pylist()
    )
    [table] = catalog["catalog_db_schemas"][0]["db_schema_tables"]
    assert (table["table_name"], table["table_columns"][0]["column_name"]) == ("Odd Name", "note")
