"""Runs each line of `queries/*.sql` on PostgreSQL and on Asterism, and compares what comes back.

A line may have several statements, and is rolled back. The rows, the columns' names and types, the
command tags and the SQLSTATE of an error must agree. `-- differs in ASPECT, ...: TOPIC` above a
line says which do not, and names the row of the table in docs/sql.md that tells users so.
"""

import re
from pathlib import Path
from typing import NamedTuple

import pytest
from answers import answer, differences
from serving import ROOT

HERE = Path(__file__).parent
TABLES = (HERE / "tables.sql").read_text()
MARK = re.compile(r"-- differs in ([a-z, ]+): (.+)")


class Case(NamedTuple):
    place: str
    sql: str
    aspects: set
    topic: str | None


def read_cases():
    for path in sorted(HERE.glob("queries/*.sql")):
        mark = None
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if line.startswith("--"):
                mark = MARK.fullmatch(line)
                assert mark, line
            else:
                aspects, topic = (set(mark[1].split(", ")), mark[2]) if mark else (set(), None)
                yield Case(f"{path.name}:{number}", line, aspects, topic)
                mark = None


CASES = list(read_cases())


@pytest.fixture(scope="module")
def reference(postgres):
    postgres.execute(TABLES)
    return postgres


@pytest.fixture(scope="module")
def servers(reference, deployed):
    deployed.execute(TABLES)
    return reference, deployed


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.place)
def test_query(servers, case):
    wanted, found = (answer(connection, case.sql) for connection in servers)
    assert found.error != "XX000", found.message
    report = f"{case.sql}\nPostgreSQL: {wanted}\nAsterism:   {found}"
    assert differences(wanted, found, case.sql) == case.aspects, report


def test_each_known_difference_is_in_the_docs():
    section = (ROOT / "docs/sql.md").read_text().split("## Differences from PostgreSQL")[1]
    topics = {topic.replace("`", "") for topic in re.findall(r"^\| (.+?) \|", section, re.M)}
    assert {case.topic for case in CASES if case.topic} <= topics
