import os
import subprocess

import pytest
from serving import PASSWORD


@pytest.fixture
def psql(server, tmp_path):
    def run(*commands, fails=False, stdin=None):
        flags = ["-XAtq", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p", str(server.port)]
        flags += ["-U", "asterism", *(f"--command={command}" for command in commands)]
        variables = os.environ | {"PGPASSWORD": PASSWORD, "PGCLIENTENCODING": "UTF8"}
        done = subprocess.run(
            ["psql", *flags],
            env=variables,
            cwd=tmp_path,
            input=stdin,
            capture_output=True,
            text=True,
        )
        assert (done.returncode != 0) == fails, done.stderr
        return (done.stderr if fails else done.stdout).splitlines()

    return run


def test_lists_relations(psql):
    assert psql(r"\dt") == ["public|calls|table|asterism", "public|people|table|asterism"]
    assert psql(r"\dv") == ["public|long_calls|view|asterism"]
    assert len(psql(r"\d")) == len(psql(r"\d+")) == 3
    assert psql(r"\dt lab.*") == ["lab|Odd Name|table|asterism"]
    assert "lab|asterism" in psql(r"\dn")
    assert any(line.startswith("asterism|asterism|UTF8") for line in psql(r"\l"))
    assert any(line.startswith("asterism|Superuser") for line in psql(r"\du"))


def test_describes_a_table(psql):
    columns = [line.split("|") for line in psql(r"\d people")]
    assert [(name, kind, nullable) for name, kind, _, nullable, _ in columns] == [
        ("id", "integer", "not null"),
        ("name", "character varying(20)", ""),
        ("score", "numeric(10,2)", ""),
        ("born", "date", ""),
        ("seen", "timestamp with time zone", ""),
        ("tags", "text[]", ""),
    ]
    assert columns[1][4].startswith("'anon'")
    assert psql(r'\d lab."Odd Name"') == ["note|text|||"]
    assert len(psql(r"\d+ people")) == 6
    assert any("minutes > " in line for line in psql(r"\t off", r"\d+ long_calls"))
    assert any("minutes > " in line for line in psql(r"\sv long_calls"))


@pytest.mark.parametrize(
    "command", "di ds dm dE dT dD da dy db ddp drds dn+ l+ du+ dp dx dRp dP dX".split()
)
def test_other_lists_run(psql, command):
    assert not any("ERROR" in line for line in psql("\\" + command))


@pytest.mark.own
def test_lists_functions(psql):
    assert "pagerank" in [line.split("|")[1] for line in psql(r"\df")]
    [line] = psql(r"\df shortestpath")
    assert "distance double precision" in line and "maxdistance" in line
    assert len(psql(r"\df+ degree")) == 1


@pytest.mark.parametrize(
    "options", ["", "CSV HEADER", "(FORMAT csv, DELIMITER ';', NULL '-')", "BINARY"]
)
def test_copies_out_and_in(psql, options):
    odd = r"""(3, E'a\t"b",\\N\n\\.', -0.01, NULL, NULL, '{}'), (4, '', 0, NULL, NULL, '{NULL}')"""
    lines = psql(
        "CREATE TEMP TABLE sent AS SELECT * FROM people",
        f"INSERT INTO sent VALUES {odd}",
        "CREATE TEMP TABLE received (LIKE people)",
        rf"\copy sent TO 'rows' {options}",
        rf"\copy received FROM 'rows' {options}",
        "SELECT count(*) FROM received",
        "SELECT count(*) FROM (SELECT * FROM sent EXCEPT SELECT * FROM received) AS lost",
    )
    assert lines == ["4", "0"]


def test_a_bad_row_names_its_line_and_loads_nothing(psql):
    report = "\n".join(psql(r"\copy calls FROM pstdin CSV", stdin="5,6,1\n5,x,1\n", fails=True))
    assert "line 2" in report and "callee" in report
    assert psql("SELECT count(*) FROM calls") == ["4"]


def test_an_error_points_at_its_culprit(psql):
    _, line, caret, *_ = psql("SELECT 'é',\n  'ü', calee FROM calls", fails=True)
    assert line[caret.index("^") :].startswith("calee")


def test_the_values_of_execute_may_decide_the_columns(psql):
    call = "ShortestPath(ON (VALUES (1, 2)) Source(1) OutputPath($1))"
    prepare = f"PREPARE p AS SELECT * FROM {call} WHERE id = 2"
    assert psql(prepare, "EXECUTE p (true)", "EXECUTE p (false)") == ["2|1|1|{1,2}", "2|1|1"]
