"""The function library's kernels, with the graph already built on both sides."""

import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from . import library_peers as peers
from .generate import graph_file
from .library_peers import Built, Peer
from .measure import Bench, check, literal, run
from .scipy_peer import Values

# The call, the column to check, the peers, and by how much to lower the scale.
KERNELS = {
    "Triangles": ("TriangleCount({})", "triangles", peers.triangles, 2),
    "Cores": ("KCore({})", "core", peers.cores, 2),
    "Strong components": (
        "StronglyConnectedComponents({})",
        "component",
        peers.strong_components,
        2,
    ),
    "Closeness": ("Closeness({} Directed(false))", "sum_inv_dist", peers.closeness, 7),
    "Betweenness": ("Betweenness({} Directed(false))", "betweenness", peers.betweenness, 7),
}


def built(bench: Bench, name: str, smaller_by: int, directed: bool = False) -> Built:
    return Built(graph_file(name, bench.scale - smaller_by, bench.folder), directed)


def race(
    bench: Bench, graph: Built, query: str, rivals: list[Peer], read: Callable[[Any], Values]
) -> list[tuple[float, Values]]:
    """The time and the answer of Asterism, then of each rival.

    Asterism runs the query once to build the graph and write its answer. The timed statement then
    finds the graph in the cache, and counts the rows.
    """
    query, path = query.format(f"ON {literal(graph.path)}"), bench.folder / "answer.parquet"
    answers: dict[int, Values] = {}

    def ours() -> float:
        timed = (
            f"SELECT count(*) FROM ({query}) AS result" if query.startswith("SELECT *") else query
        )
        done = run(bench.sql("--timing", "-c", f"COPY ({query}) TO {literal(path)}", "-c", timed))
        answers[0] = read(pq.read_table(path))
        return float(re.findall(r"Time: ([\d.]+) ms", done.messages)[-1]) / 1000

    def theirs(place: int) -> Callable[[], float]:
        def timed() -> float:
            started = time.perf_counter()
            answer = rivals[place - 1]()
            seconds = time.perf_counter() - started
            answers[place] = answer()
            return seconds

        return timed

    times = bench.medians(ours, *(theirs(place + 1) for place in range(len(rivals))))
    return [(seconds, answers[place]) for place, seconds in enumerate(times)]


def by_vertex(graph: Built, column: str) -> Callable[[Any], Values]:
    def read(rows: Any) -> Values:
        rows = rows.sort_by("id")
        check(rows["id"].equals(graph.keys), "the vertices")
        is_key = column in ("component", "community_id")
        return np.asarray(pc.index_in(rows[column], graph.keys) if is_key else rows[column])

    return read


def kernel_rows(bench: Bench) -> Iterator[list[str]]:
    for name in ("graph500", "communities", "roads"):
        for task, (call, column, rivals, smaller_by) in KERNELS.items():
            graph = built(bench, name, smaller_by, directed=task == "Strong components")
            results = race(
                bench,
                graph,
                f"SELECT * FROM {call}",
                [*rivals(graph).values()],
                by_vertex(graph, column),
            )
            for _, answer in results[1:]:
                check(np.allclose(results[0][1], answer, rtol=1e-9, atol=1e-6), f"{task} on {name}")
            us, *them = (seconds for seconds, _ in results)
            times = [f"{seconds:.3f}" for seconds in (us, *them)]
            yield [name, f"{len(graph.sources):,}", task, *times, f"{min(them) / us:.1f}"]


def kernels(bench: Bench) -> None:
    header = ["Graph", "Edges", "Task", "Asterism, s", "NetworKit, s", "igraph, s", "Times faster"]
    bench.report.table(header, kernel_rows(bench))


def communities(bench: Bench) -> None:
    """The scores are all worked out here, from the labels."""
    columns = {}
    for name in ("graph500", "communities", "roads"):
        graph = built(bench, name, 2)
        rivals, read = peers.communities(graph), by_vertex(graph, "community_id")
        results = race(bench, graph, "SELECT * FROM Modularity({})", [*rivals.values()], read)
        columns[name] = [
            f"{seconds:.2f} s, {graph.modularity(labels):.4f}" for seconds, labels in results
        ]
    bench.report.table(
        ["Time and score", *columns], zip(["Asterism", *rivals], *columns.values(), strict=True)
    )


def matrix_rows(bench: Bench) -> Iterator[list[str]]:
    edges = "SELECT count(*), sum((source # target) % 1000) FROM KTruss({{}} K({}))"
    for name in ("graph500", "communities"):
        # One size up, the peer's Jaccard needs over 20 GB.
        graph = built(bench, name, 5)
        for task, query, rival in [
            ("3-truss", edges.format(3), peers.truss(graph, 3)),
            ("6-truss", edges.format(6), peers.truss(graph, 6)),
            ("Jaccard", "SELECT count(*), sum(jaccard) FROM Jaccard({})", peers.jaccard(graph)),
        ]:
            (us, found), (them, wanted) = race(
                bench,
                graph,
                query,
                [rival],
                lambda rows: np.array([float(c[0].as_py() or 0) for c in rows.columns]),
            )
            check(
                found[0] == wanted[0] and np.allclose(found, wanted, rtol=1e-9), f"{task} on {name}"
            )
            yield [name, task, f"{wanted[0]:,.0f}", f"{us:.2f}", f"{them:.2f}", f"{them / us:.1f}"]


def matrices(bench: Bench) -> None:
    bench.report.table(
        ["Graph", "Task", "Rows", "Asterism, s", "GraphBLAS, s", "Times faster"], matrix_rows(bench)
    )
