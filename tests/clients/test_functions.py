"""Functions that users add, and the file store, through a server."""

import subprocess

import psycopg
import pytest
from serving import ROOT, value

TRAP = """
#include "asterism.h"
void ASTERISM_EXPORT(asterism_declare)(void) {
  declare(LITERAL("{\\"functions\\": [{\\"name\\": \\"Trap\\", \\"kind\\": \\"row\\", "
    "\\"summary\\": \\"\\", \\"results\\": [{\\"name\\": \\"r\\", \\"type\\": \\"text\\"}]}]}"));
}
void ASTERISM_EXPORT(asterism_run)(uint32_t function) { __builtin_trap(); }
"""


def test_a_trap_leaves_the_server_and_the_connection_running(start, tmp_path):
    server, files = start("--data", "data"), tmp_path / "data" / "files"
    flags = ["--target=wasm32", "-nostdlib", "-Wl,--no-entry", "-I", ROOT / "examples" / "package"]
    build = ["clang", *flags, "-o", files / "trap.wasm", "-x", "c", "-"]
    subprocess.run(build, input=TRAP, text=True, check=True)
    with server.connect() as connection:
        connection.execute("INSTALL FILE 'trap.wasm'")
        with pytest.raises(psycopg.errors.ExternalRoutineInvocationException, match="Trap trapped"):
            connection.execute("SELECT * FROM Trap(ON (SELECT 1))")
        assert value(connection, "SELECT functions FROM asterism.installed_files") == "Trap"


def test_paths_resolve_in_the_file_store(start, tmp_path):
    server, files = start("--data", "data"), tmp_path / "data" / "files"
    (files / "reviews.csv").write_text("1,good\n2,bad\n")
    (tmp_path / "secret.csv").write_text("1,hidden\n")
    read = "SELECT count(*) FROM table_from_afs(path => '{}', outputs => ARRAY['a int', 'b text'])"
    with server.connect() as connection:
        assert value(connection, read.format("/reviews.csv")) == 2
        with pytest.raises(psycopg.errors.UndefinedFile):
            connection.execute(read.format(tmp_path / "secret.csv"))
        for statement in [
            read.format("/../../secret.csv"),
            f"INSTALL FILE '{tmp_path}/secret.csv'",
        ]:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


@pytest.mark.own
@pytest.mark.parametrize("prepare", [False, True])
def test_parameters_reach_expressions_and_stored_functions(connection, prepare):
    reach = """
        State(CASE WHEN id = {} THEN 0 END AS hops) Message(src.hops + 1) Combine('min')
        Update(least(hops, msg) AS hops)"""
    with connection.transaction(force_rollback=True):
        connection.execute(
            f"CREATE GRAPH FUNCTION Reach(origin bigint) AS Pregel({reach.format('origin')})"
        )
        for query, parameters, wanted in [
            (f"SELECT sum(hops) FROM Pregel(ON calls {reach.format('%s')})", [2], 3),
            (
                "SELECT sum(hops) FROM reach(edges => calls, origin => %s, max_iter_num => %s)",
                [2, 1],
                1,
            ),
            ("SELECT sum(value) FROM MatrixExtract(ON calls Rows(%s, ':', %s))", [2, 3], 12.25),
            ("SELECT max(cluster_id) FROM KMeans(ON calls Columns(minutes) K(%s))", [3], 2),
        ]:
            assert connection.execute(query, parameters, prepare=prepare).fetchall() == [(wanted,)]
