"""`asterism serve` beside PostgreSQL."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from threading import Barrier

import duckdb

from .generate import graph_file
from .measure import Bench, check, literal, run
from .servers import Server, asterism, postgres

ROWS = 10_000_000
TABLE = f"""CREATE TABLE t AS SELECT n::bigint AS id, n / 7::float8 AS score,
    'caller-' || n % 99991 AS name FROM generate_series(1, {ROWS}) AS n"""
WAYS = {
    "`SELECT`": ["-c", "SELECT * FROM t"],
    "`SELECT`, through a cursor": ["-v", "FETCH_COUNT=100000", "-c", "SELECT * FROM t"],
    "`COPY TO STDOUT`": ["-c", "COPY t TO STDOUT (DELIMITER '|')"],
}
CLIENTS, ROUNDS = 200, 10


def stream(bench: Bench, way: str, server: Server) -> float:
    output = bench.folder / "rows.txt"
    seconds = run(["psql", "-XAtq", "-o", output, *WAYS[way], server.url]).seconds
    is_right = "score = id / 7 AND name = 'caller-' || id % 99991"
    source = f"read_csv({literal(output)}, header = false, names = ['id', 'score', 'name'])"
    found = duckdb.execute(
        f"SELECT count(*), count(DISTINCT id) FILTER ({is_right}) FROM {source}"
    ).fetchall()
    check(found == [(ROWS, ROWS)], f"the rows from {server.name}")
    output.unlink()
    return seconds


def streaming(bench: Bench) -> None:
    with asterism(bench, TABLE) as ours, postgres(TABLE) as peer:

        def row(way: str) -> list[str]:
            us, them = bench.medians(
                *(partial(stream, bench, way, server) for server in [ours, peer])
            )
            return [
                way,
                f"{us:.2f}",
                f"{them:.2f}",
                f"{us / them:.2f}",
                f"{ours.peak_bytes() / 1e6:.0f}",
            ]

        bench.report.table(
            ["psql", "Asterism, s", "PostgreSQL, s", "Ratio", "Asterism's peak, MB"], map(row, WAYS)
        )


def pings(server: Server, load: str, name: str) -> list[str]:
    """One connection runs `load` again and again, while another pings a hundred times a second."""
    times, deadline = [], time.monotonic() + 12
    with server.connect() as busy, server.connect() as light, ThreadPoolExecutor() as threads:

        def keep_busy() -> None:
            while time.monotonic() < deadline:
                busy.execute(load)

        loaded = threads.submit(keep_busy)
        while time.monotonic() < deadline:
            time.sleep(0.01)
            started = time.perf_counter()
            check(light.execute("SELECT 1").fetchall() == [(1,)], "SELECT 1")
            times.append(1e3 * (time.perf_counter() - started))
        loaded.result()
    figures = [statistics.median(times), statistics.quantiles(times, n=100)[-1], max(times)]
    return [server.name, name, *(f"{figure:.1f}" for figure in figures)]


def latency(bench: Bench) -> None:
    edges = graph_file("graph500", bench.scale, bench.folder)
    with asterism(bench, f"CREATE TABLE edges AS SELECT * FROM {literal(edges)}") as ours:
        ranks = "SET graph_cache = off; SELECT max(pagerank) FROM PageRank(ON edges)"
        rows = [pings(ours, ranks, "PageRank, with its build")]
    with postgres(TABLE) as peer:
        groups = "SELECT name, sum(score) FROM t GROUP BY 1 ORDER BY 2 LIMIT 1"
        rows.append(pings(peer, groups, "A parallel `GROUP BY`"))
    bench.report.table(
        ["Server", "Beside", "Median, ms", "99th percentile, ms", "Longest, ms"], rows
    )


def crowd(server: Server, degrees: str) -> float:
    """Any error ends the benchmark."""
    everyone = Barrier(CLIENTS)
    with server.connect() as connection:
        connection.execute("TRUNCATE visits")

    def client(number: int) -> None:
        with server.connect() as own:
            everyone.wait(60)
            for done in range(1, ROUNDS + 1):
                with own.transaction():
                    own.execute("INSERT INTO visits VALUES (%s, 0)", [number])
                own.execute("UPDATE visits SET seen = seen + 1 WHERE client = %s", [number])
                seen = own.execute("SELECT sum(seen) FROM visits WHERE client = %s", [number])
                check(seen.fetchall() == [(done * (done + 1) // 2,)], "a client's own rows")
                check(own.execute(degrees).fetchall() == [(10,)], degrees)
                listed = own.execute("SELECT count(*) FROM pg_class WHERE relname = 'visits'")
                check(listed.fetchall() == [(1,)], "pg_class")

    started = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as threads:
        list(threads.map(client, range(CLIENTS)))
    return time.perf_counter() - started


def connections(bench: Bench) -> None:
    setup = [
        "CREATE TABLE visits (client integer, seen integer)",
        "CREATE TABLE edges (src, dst) AS SELECT n % 1000, n FROM generate_series(1, 10000) n",
    ]
    with asterism(bench, *setup) as ours, postgres(*setup) as peer:
        us, them = bench.medians(
            lambda: crowd(ours, "SELECT max(out_degree) FROM Degree(ON edges)"),
            lambda: crowd(peer, "SELECT count(*) FROM edges GROUP BY src ORDER BY 1 DESC LIMIT 1"),
        )
    bench.report.table(
        ["Asterism, s", "PostgreSQL, s", "Ratio"],
        [[f"{us:.2f}", f"{them:.2f}", f"{us / them:.2f}"]],
    )
