"""Graphs that do not fit in memory. The peer is Asterism with memory to spare."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .generate import graph_file
from .graphs import CALLS, busiest, export
from .measure import Bench, check, literal, run
from .servers import Server, asterism

AMPLE = 10**12


def check_same(found: Path, wanted: Path, what: str) -> None:
    ours, theirs = (pq.read_table(path) for path in (found, wanted))
    for a, b in zip(ours.columns, theirs.columns, strict=True):
        is_float = a.type == "double"
        check(np.allclose(a, b, rtol=1e-9, atol=0) if is_float else a.equals(b), what)


def race(bench: Bench, call: str, limit: int) -> list[str]:
    answers = {limit: bench.folder / "answer.parquet", AMPLE: bench.folder / "expected.parquet"}
    peaks: dict[int, int] = {}

    def timed(memory: int) -> float:
        done = run(bench.sql(f"--memory-limit={memory}", "-c", export(call, answers[memory])))
        peaks[memory] = max(peaks.get(memory, 0), done.peak_bytes)
        return done.seconds

    spilled, ample = bench.medians(partial(timed, limit), partial(timed, AMPLE))
    check_same(answers[limit], answers[AMPLE], call)
    idle = run(bench.sql("-c", "SELECT 1")).peak_bytes
    return [
        f"{limit / 1e6:.0f}",
        f"{ample:.1f}",
        f"{spilled:.1f}",
        f"{spilled / ample:.1f}",
        f"{(peaks[AMPLE] - idle) / limit:.1f}",
        f"{(peaks[limit] - idle) / limit:.2f}",
    ]


HEADER = ["Task", "Limit, MB", "In memory, s", "Limited, s", "Time ratio"]
HEADER += ["Peak over limit: in memory", "Limited"]


def rows(bench: Bench) -> Iterator[list[str]]:
    for name in ("graph500", "sparse-text"):
        path = graph_file(name, bench.scale + 3, bench.folder)
        keys = pq.ParquetFile(path).iter_batches(columns=["src", "dst"])
        limit, source = sum(batch.nbytes for batch in keys) // 10, busiest(path)
        for task in ("PageRank", "Components", "Weighted paths"):
            call = CALLS[task].format(edges=literal(path), source=literal(source))
            yield [name, task, *race(bench, call, limit)]


def tenth(bench: Bench) -> None:
    bench.report.table(["Graph", *HEADER], rows(bench))


def sweep(bench: Bench) -> None:
    """Pregelix's experiment: one limit, and graphs that grow past it."""
    limit = 256 << bench.scale

    def row(scale: int) -> list[str]:
        path = graph_file("graph500", scale, bench.folder)
        edges, call = pq.read_metadata(path).num_rows, CALLS["PageRank"].format(edges=literal(path))
        return [f"{16 * edges / limit:g}", "PageRank", *race(bench, call, limit)]

    scales = range(bench.scale - 1, bench.scale + 4)
    bench.report.table(["Edge list over limit", *HEADER], map(row, scales))


def billion(bench: Bench) -> None:
    """The edges come from arithmetic, so that the disk need hold only what spills."""
    count, vertices = 1 << (bench.scale + 10), (1 << (bench.scale + 5)) - 1
    edges = f"""(SELECT n * 2654435761 % {vertices}, (n * 1779033703 % 2147483647) % {vertices}
        FROM generate_series(1, {count}) AS n)"""
    call = CALLS["PageRank"].format(edges=edges)
    bench.report.table(HEADER, [["PageRank", *race(bench, call, 4 * 10**9 * count >> 30)]])


def stores(bench: Bench) -> None:
    """The vertex programs in `examples`, with too little memory for their vertices."""
    example, answer = (
        bench.binaries / "examples" / "vertex_program",
        bench.folder / "answer.parquet",
    )
    count = 1 << (bench.scale - 1)
    roads = graph_file("roads", bench.scale - 1, bench.folder)
    # Paths of 64 vertices, whose keys are scattered.
    paths = f"""(SELECT n * 40503 % {count}, (n + 1) * 40503 % {count}
        FROM generate_series(0, {count - 1}) AS n WHERE n % 64 <> 63)"""
    calls = {
        "PageRank: every vertex changes": f"VertexPageRank(ON {literal(roads)})",
        "Hops: few change": f"VertexHops(ON {literal(roads)} Source({busiest(roads)}))",
        "Path merging: the graph changes": f"PathMerging(ON {paths})",
    }

    def row(task: str) -> list[str]:
        def timed(limit: int, store: str) -> float:
            path = bench.folder / "expected.parquet" if limit == AMPLE else answer
            done = run([example, export(calls[task], path), str(limit), store])
            check_same(path, bench.folder / "expected.parquet", f"{task} in {store}")
            return done.seconds

        ways = [(AMPLE, "files"), (16 * count, "files"), (16 * count, "rocksdb")]
        times = bench.medians(*(partial(timed, *way) for way in ways))
        return [task, *(f"{seconds:.2f}" for seconds in times)]

    bench.report.table(["Program", "In memory, s", "Files, s", "RocksDB, s"], map(row, calls))


LARGE, DASHBOARD = 8, "SELECT count(*), sum(weight) FROM recent WHERE weight > 100"
CLASSES = [
    "CREATE SERVICE CLASS dashboards WITH (priority = 3)",
    "CREATE SERVICE CLASS batch WITH (priority = 0, cpu_weight = 10)",
    "CREATE WORKLOAD charts WHERE application_name = 'charts' SERVICE CLASS dashboards",
    "CREATE WORKLOAD ranking WHERE function_name = 'PageRank' SERVICE CLASS batch",
]


def contend(server: Server, large: int, wanted: tuple[int, int]) -> list[str]:
    """A dashboard asks ten times a second, for as long as the large queries run."""

    def rank(_: int) -> None:
        with server.connect() as connection:
            connection.execute("SET graph_cache = off")
            total = "SELECT round(sum(pagerank)::numeric, 6) FROM PageRank(ON edges)"
            check(connection.execute(total).fetchall() == [(1,)], "the sum of the ranks")

    times: list[float] = []
    with server.connect() as dashboard, ThreadPoolExecutor(LARGE) as threads:
        dashboard.execute("SET application_name = 'charts'")
        started = time.perf_counter()
        running = [threads.submit(rank, number) for number in range(large)]
        while len(times) < 10 or not all(query.done() for query in running):
            time.sleep(0.1)
            asked = time.perf_counter()
            check(dashboard.execute(DASHBOARD).fetchall() == [wanted], DASHBOARD)
            times.append(1e3 * (time.perf_counter() - asked))
        seconds = time.perf_counter() - started
    for query in running:
        query.result()
    figures = [f"{statistics.median(times):.1f}", f"{max(times):.1f}"]
    return [
        str(large),
        f"{seconds:.1f}" if large else "",
        *figures,
        f"{server.peak_bytes() / 1e6:.0f}",
    ]


def contention(bench: Bench) -> None:
    path = graph_file("graph500", bench.scale, bench.folder)
    small = graph_file("graph500", bench.scale - 4, bench.folder)
    weights = pq.read_table(small)["weight"]
    heavy = weights.filter(pc.greater(weights, 100))
    setup = [
        f"CREATE TABLE {name} AS SELECT * FROM {literal(file)}"
        for name, file in [("edges", path), ("recent", small)]
    ]
    limit = f"--memory-limit={24 * pq.read_metadata(path).num_rows}"
    with asterism(bench, *setup, *CLASSES, flags=[limit]) as server:
        bench.report.table(
            ["Large queries", "All done, s", "Dashboard: median, ms", "Longest, ms", "Peak, MB"],
            (
                contend(server, large, (len(heavy), pc.sum(heavy).as_py()))
                for large in (0, 1, LARGE)
            ),
        )
