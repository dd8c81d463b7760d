"""From a Parquet file to a graph function's answer."""

import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .generate import graph_file
from .measure import Bench, check, literal, run
from .scipy_peer import ROUNDS, Graph, Values

NAMES = ("graph500", "graph500-text", "uniform", "roads")
CALLS = {
    "PageRank": f"PageRank(ON {{edges}} MaxIterNum({ROUNDS}) Threshold(0))",
    "Components": "ConnectedComponents(ON {edges})",
    "Hops": "ShortestPath(ON {edges} Source({source}))",
    "Weighted paths": "ShortestPath(ON {edges} Source({source}) EdgeWeight('weight'))",
}


def export(call: str, answer: Path) -> str:
    return f"COPY (SELECT * FROM {call}) TO {literal(answer)}"


def solve(task: str, path: Path, source: object) -> tuple[Graph, Values]:
    graph = Graph(path, weighted=task == "Weighted paths")
    if task == "PageRank":
        return graph, graph.page_rank()
    if task == "Components":
        return graph, graph.components()
    return graph, graph.distances(source, weighted=task == "Weighted paths")


def compare(task: str, answer: Path, graph: Graph, expected: Values) -> None:
    rows = pq.read_table(answer)
    keys = rows["id"].cast(graph.keys.type)
    order = pc.sort_indices(keys)
    has_row = np.isfinite(expected)
    check(keys.take(order).equals(graph.keys.filter(has_row)), f"the vertices of {task}")
    if task == "Components":
        labels = rows[1].cast(graph.keys.type).take(order)
        check(labels.equals(graph.keys.take(expected)), task)
    else:
        check(np.allclose(rows[1].take(order), expected[has_row], rtol=1e-9, atol=0), task)


def race(bench: Bench, task: str, path: Path, source: object) -> list[str]:
    answer = bench.folder / "answer.parquet"
    call = CALLS[task].format(edges=literal(path), source=literal(source))
    peaks = []

    def ours() -> float:
        finished = run(bench.sql("-c", export(call, answer)))
        peaks.append(finished.peak_bytes)
        return finished.seconds

    def peer() -> float:
        started = time.perf_counter()
        graph, expected = solve(task, path, source)
        seconds = time.perf_counter() - started
        compare(task, answer, graph, expected)
        return seconds

    us, them = bench.medians(ours, peer)
    idle = run(bench.sql("-c", "SELECT 1")).peak_bytes
    per_edge = (max(peaks) - idle) / pq.read_metadata(path).num_rows
    return [f"{us:.2f}", f"{them:.2f}", f"{them / us:.1f}", f"{per_edge:.1f}"]


def busiest(path: Path) -> object:
    """The key with the most edges from it."""
    query = f"SELECT src FROM {literal(path)} GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 1"
    return duckdb.execute(query).fetchall()[0][0]


def rows(bench: Bench) -> Iterator[list[str]]:
    for name in NAMES:
        path = graph_file(name, bench.scale, bench.folder)
        source = busiest(path)
        for task in CALLS:
            yield [name, task, *race(bench, task, path, source)]


def functions(bench: Bench) -> None:
    header = ["Graph", "Task", "Asterism, s", "DuckDB + SciPy, s", "Times faster", "Bytes per edge"]
    bench.report.table(header, rows(bench))


def vertex_program(bench: Bench) -> None:
    """Both run in the example's process, so that they differ in nothing else."""
    path = graph_file("graph500", bench.scale, bench.folder)
    graph, expected = solve("PageRank", path, None)
    answer = bench.folder / "answer.parquet"

    def timed(call: str) -> float:
        example = bench.binaries / "examples" / "vertex_program"
        seconds = run([example, export(call.format(edges=literal(path)), answer)]).seconds
        compare("PageRank", answer, graph, expected)
        return seconds

    plain, built_in = bench.medians(
        lambda: timed(f"VertexPageRank(ON {{edges}} Rounds({ROUNDS}))"),
        lambda: timed(CALLS["PageRank"]),
    )
    row = [f"{plain:.2f}", f"{built_in:.2f}", f"{plain / built_in:.2f}"]
    bench.report.table(["Vertex program, s", "Built-in PageRank, s", "Ratio"], [row])
