"""Where a graph function's time goes, and how it grows with the graph."""

import math
import re
import statistics
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import networkit as nk
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array

from . import graphs
from .generate import graph_file
from .library_peers import Built
from .measure import Bench, check, literal, run
from .scipy_peer import Graph, Values
from .servers import asterism

LABEL_ROUNDS = 10
CALLS = graphs.CALLS | {
    "Label propagation": f"LabelPropagation(ON {{edges}} MaxIterNum({LABEL_ROUNDS}))",
    "Clustering": "LocalClusteringCoefficient(ON {edges})",
    "Triangles": "TriangleCount(ON {edges})",
}
UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


def propagated_labels(graph: Graph) -> Values:
    votes = (graph.matrix + graph.matrix.T).tocsr()
    votes.setdiag(0)
    votes.eliminate_zeros()
    labels, has_votes = np.arange(graph.size), np.diff(votes.indptr) > 0
    for _ in range(LABEL_ROUNDS):
        tally = votes @ csr_array((np.ones(graph.size), labels, np.arange(graph.size + 1)))
        # More votes win, and then the smaller label.
        scores = tally.data.astype(np.int64) * graph.size + (graph.size - 1 - tally.indices)
        best = np.maximum.reduceat(scores, tally.indptr[:-1][has_votes])
        labels = labels.copy()
        labels[has_votes] = graph.size - 1 - best % graph.size
    return labels


@cache
def triangles(path: Path) -> pa.Table:
    """Those of the vertices that have neighbours."""
    graph = Built(path, directed=False)
    shares = np.asarray(
        nk.centrality.LocalClusteringCoefficient(graph.networkit, True).run().scores()
    )
    pairs = graph.degrees * (graph.degrees - 1) / 2
    return pa.table({"id": graph.keys, "cc": shares, "triangles": shares * pairs})


def check_answer(task: str, path: Path, source: object, answer: Path) -> None:
    if task in graphs.CALLS:
        graphs.compare(task, answer, *graphs.solve(task, path, source))
        return
    rows = pq.read_table(answer)
    if task == "Label propagation":
        graph = Graph(path, weighted=False)
        rows = rows.cast(pa.schema({"id": graph.keys.type, "label": graph.keys.type})).sort_by("id")
        check(rows["label"].equals(graph.keys.take(propagated_labels(graph))), task)
        return
    column, wanted = "cc" if task == "Clustering" else "triangles", triangles(path)
    found = pa.table({"id": rows["id"].cast(wanted["id"].type), "found": rows[column]})
    both = found.join(wanted, "id", join_type="full outer")
    check(np.allclose(both["found"], both[column].fill_null(0), rtol=1e-9, atol=1e-9), task)


def spans(plans: str, before: str) -> list[float]:
    found = re.findall(rf"{before}, time=([\d.]+)(\w+)", plans)
    return [float(number) * UNITS[unit] for number, unit in found]


def cold(bench: Bench, task: str, path: Path) -> tuple[float, int]:
    """The time of a whole process, and its peak above an idle one's."""
    answer, source = bench.folder / "answer.parquet", graphs.busiest(path)
    call = CALLS[task].format(edges=literal(path), source=literal(source))
    runs = [run(bench.sql("-c", graphs.export(call, answer))) for _ in range(bench.runs)]
    check_answer(task, path, source, answer)
    peak = max(done.peak_bytes for done in runs) - run(bench.sql("-c", "SELECT 1")).peak_bytes
    return statistics.median(done.seconds for done in runs), peak


def repeated(bench: Bench, call: str, *then: str) -> tuple[float, list[float], list[float]]:
    """The time to build, and for each later run its kernel's time and its whole time."""
    query = ["-c", f"EXPLAIN ANALYZE SELECT * FROM {call}"]
    done = run(bench.sql("--timing", *query * (1 + bench.runs), *then))
    [build], kernels = spans(done.output, "cached=false"), spans(done.output, r"supersteps=\d+")[1:]
    totals = [float(ms) / 1e3 for ms in re.findall(r"Time: ([\d.]+) ms", done.messages)]
    return build, kernels, totals[1 : 1 + bench.runs]


def phase_row(bench: Bench, name: str, task: str) -> list[str]:
    path = graph_file(name, bench.scale, bench.folder)
    whole, peak = cold(bench, task, path)
    call = CALLS[task].format(edges=literal(path), source=literal(graphs.busiest(path)))
    build, kernels, _ = repeated(bench, call)
    times = [whole, build, statistics.median(kernels)]
    return [name, task, *(f"{s:.3f}" for s in times), f"{peak / 1e6:.0f}"]


def phases(bench: Bench) -> None:
    rows = (phase_row(bench, name, task) for name in graphs.NAMES for task in CALLS)
    bench.report.table(["Graph", "Task", "Cold, s", "Build, s", "Kernel, s", "Peak, MB"], rows)


def cached_row(bench: Bench, name: str, task: str) -> list[str]:
    path, answer = graph_file(name, bench.scale, bench.folder), bench.folder / "answer.parquet"
    source = graphs.busiest(path)
    call = CALLS[task].format(edges=literal(path), source=literal(source))
    _, kernels, totals = repeated(bench, call, "-c", graphs.export(call, answer))
    check_answer(task, path, source, answer)
    more = statistics.median(total - kernel for total, kernel in zip(totals, kernels, strict=True))
    # From a second on, a plan gives its times only to a tenth.
    beyond = f"{1e3 * more:.0f}" if max(kernels) < 1 else ""
    return [name, task, f"{statistics.median(totals):.3f}", beyond]


def cached(bench: Bench) -> None:
    rows = (cached_row(bench, name, task) for name in graphs.NAMES for task in graphs.CALLS)
    bench.report.table(["Graph", "Task", "Cached, s", "Beyond the kernel, ms"], rows)


def growth_rows(bench: Bench) -> Iterator[list[str]]:
    scales = [bench.scale - 2, bench.scale - 2 + math.log2(10)]
    for name in ("uniform", "roads"):
        for task in ("PageRank", "Components", "Hops"):
            paths = [graph_file(name, scale, bench.folder) for scale in scales]
            (small, less), (large, more) = (cold(bench, task, path) for path in paths)
            ratios = [f"{large / small:.1f}", f"{more / less:.1f}"]
            yield [name, task, f"{small:.2f}", f"{large:.2f}", *ratios]


def growth(bench: Bench) -> None:
    header = ["Graph", "Task", "Small, s", "Ten times the edges, s", "Time ratio", "Memory ratio"]
    bench.report.table(header, growth_rows(bench))


def small(bench: Bench) -> None:
    """A thousand edges in a table, over the wire."""
    path, answer = bench.folder / "small.parquet", bench.folder / "answer.parquet"
    pq.write_table(pq.read_table(graph_file("graph500", 8, bench.folder))[:1000], path)
    source = graphs.busiest(path)

    def row(task: str, execute: Callable[[str], list[tuple[object, ...]]]) -> list[str]:
        query = "SELECT * FROM " + CALLS[task].format(edges="edges", source=literal(source))
        medians = []
        for setting in ("off", "on"):
            execute(f"SELECT set_config('graph_cache', '{setting}', false)")
            times = []
            for _ in range(200):
                started = time.perf_counter()
                found = execute(query)
                times.append(time.perf_counter() - started)
            ids, values, *_ = zip(*found, strict=True)
            pq.write_table(pa.table({"id": ids, "value": values}), answer)
            check_answer(task, path, source, answer)
            medians.append(f"{1e3 * statistics.median(times):.1f}")
        return [task, *medians]

    setup = f"CREATE TABLE edges AS SELECT * FROM {literal(path)}"
    with asterism(bench, setup) as server, server.connect() as connection:
        rows = (row(task, lambda sql: connection.execute(sql).fetchall()) for task in graphs.CALLS)
        bench.report.table(["Task", "Built each time, ms", "Cached, ms"], rows)
