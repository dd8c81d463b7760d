"""From a Parquet file to the answer, beside other graph systems."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import kuzu
import networkit as nk
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .generate import graph_file
from .graphs import CALLS, busiest, compare, export, solve
from .measure import Bench, check, crates, literal, run
from .scipy_peer import DAMPING, ROUNDS, Values, firsts, numbered


@dataclass(frozen=True)
class Job:
    bench: Bench
    task: str
    path: Path
    source: object

    def numbered(self) -> tuple[int, int, dict[str, Values]]:
        """The number of vertices, that of the source, and the edges."""
        weights = ", weight::INTEGER AS w" if self.task == "Weighted paths" else ""
        keys, edges = numbered(self.path, weights)
        return len(keys), keys.index(self.source).as_py(), edges


# The seconds taken, and each vertex's value in the order of the keys.
Outcome = tuple[float, Values]


def in_scipy(job: Job) -> Outcome:
    started = time.perf_counter()
    _, answer = solve(job.task, job.path, job.source)
    return time.perf_counter() - started, answer


def in_networkit(job: Job) -> Outcome:
    started = time.perf_counter()
    size, source, edges = job.numbered()
    graph = nk.Graph(size, weighted="w" in edges, directed=job.task != "Components")
    ends = (edges["s"].astype(np.uint64), edges["d"].astype(np.uint64))
    graph.addEdges((edges["w"].astype(np.float64), ends) if "w" in edges else ends)
    if job.task == "PageRank":
        sinks = nk.centrality.SinkHandling.DistributeSinks
        ranks = nk.centrality.PageRank(graph, DAMPING, 0, distributeSinks=sinks)
        ranks.maxIterations = ROUNDS
        answer = ranks.run().scores()
    elif job.task == "Components":
        answer = nk.components.ConnectedComponents(graph).run().getPartition().getVector()
    else:
        search = nk.distance.Dijkstra if "w" in edges else nk.distance.BFS
        answer = search(graph, source, storePaths=False).run().getDistances(asarray=True)
        answer = np.where(answer < np.finfo(float).max, answer, np.inf)
    return time.perf_counter() - started, np.asarray(answer)


def in_igraph(job: Job) -> Outcome:
    started = time.perf_counter()
    size, source, edges = job.numbered()
    graph = igraph.Graph(size, np.column_stack([edges["s"], edges["d"]]), directed=True)
    if job.task == "PageRank":
        answer = graph.pagerank(damping=DAMPING)
    elif job.task == "Components":
        answer = igraph.GraphBase.connected_components(graph, "weak")
    else:
        [answer] = graph.distances(source, weights=edges.get("w"))
    return time.perf_counter() - started, np.asarray(answer)


def in_graph_crate(job: Job) -> Outcome:
    """Handing the edges from one process to the other is not timed."""
    started, file = time.perf_counter(), job.bench.folder / "edges.bin"
    _, source, edges = job.numbered()
    seconds = time.perf_counter() - started
    weights = edges.get("w", np.ones_like(edges["s"]))
    np.column_stack([edges["s"], edges["d"], weights]).tofile(file)
    seconds += float(run([crates(), job.task, file, str(source)]).output)
    return seconds, np.fromfile(file)


CYPHER = {
    "PageRank": f"CALL page_rank('g', maxIterations := {ROUNDS + 1}, tolerance := 0.0) "
    "RETURN node.id AS id, rank",
    "Components": "CALL weakly_connected_components('g') RETURN node.id AS id, group_id",
    "Hops": "MATCH (a {id: SOURCE})-[e* SHORTEST 1..30]->(b) RETURN b.id AS id, length(e)",
    "Weighted paths": "MATCH (a {id: SOURCE})-[e* WSHORTEST(weight) 1..30]->(b) "
    "RETURN b.id AS id, cost(e)",
}


def in_kuzu(job: Job) -> Outcome:
    """Its count of PageRank's iterations includes the start."""
    started, file = time.perf_counter(), literal(job.path)
    weight = ", weight" if job.task == "Weighted paths" else ""
    ends = f"LOAD FROM {file} UNWIND [src, dst] AS id RETURN DISTINCT id"
    with kuzu.Database(":memory:") as database, kuzu.Connection(database) as connection:
        execute: Callable[[str], Any] = connection.execute
        execute("CREATE NODE TABLE vertex(id INT64 PRIMARY KEY)")
        execute(f"CREATE REL TABLE edge(FROM vertex TO vertex{weight and weight + ' INT32'})")
        execute(f"COPY vertex FROM ({ends})")
        execute(f"COPY edge FROM (LOAD FROM {file} RETURN src, dst{weight})")
        execute("CALL project_graph('g', ['vertex'], ['edge'])")
        rows = execute(CYPHER[job.task].replace("SOURCE", literal(job.source))).get_as_arrow()
        seconds = time.perf_counter() - started
        keys = np.sort(execute("MATCH (v) RETURN v.id").get_as_arrow()[0])
    answer = np.where(keys == job.source, 0, np.inf)
    answer[np.searchsorted(keys, rows["id"])] = rows[1]
    return seconds, answer


def in_graphx(job: Job) -> Outcome:
    """Spark's start is not timed."""
    answer, script = job.bench.folder / "graphx", Path(__file__).with_name("graphx.scala")
    given = {"TASK": job.task, "FILE": job.path, "SOURCE": job.source, "ANSWER": answer}
    given |= {"SPARK_LOCAL_IP": "127.0.0.1"}
    settings = ["ui.enabled=false", "serializer=org.apache.spark.serializer.KryoSerializer"]
    flags = ["--master=local[*]", "--driver-memory=12g", *(f"--conf=spark.{s}" for s in settings)]
    output = subprocess.check_output(
        ["spark-shell", *flags, "-I", script],
        env=os.environ | {name: str(text) for name, text in given.items()},
        cwd=job.bench.folder,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    values = pq.read_table(answer).sort_by("id")["value"]
    kind = pa.int64() if job.task == "Components" else pa.float64()
    return float(output.split("seconds=")[1].split()[0]), values.cast(kind).to_numpy()


def agrees(task: str, found: Values, wanted: Values) -> bool:
    if task == "PageRank":
        # The peers treat sinks in several ways, which lead to the same ranks but for their scale.
        return bool(np.abs(found / found.sum() - wanted).sum() < 0.01)
    return np.array_equal(firsts(found) if task == "Components" else found, wanted)


def rows(bench: Bench, rivals: dict[str, Callable[[Job], Outcome]]) -> Iterator[list[str]]:
    path, answer = (
        graph_file("graph500", bench.scale, bench.folder),
        bench.folder / "answer.parquet",
    )
    source = busiest(path)

    def row(task: str) -> list[str]:
        graph, wanted = solve(task, path, source)

        def ours() -> float:
            call = CALLS[task].format(edges=literal(path), source=literal(source))
            seconds = run(bench.sql("-c", export(call, answer))).seconds
            compare(task, answer, graph, wanted)
            return seconds

        def theirs(name: str) -> float:
            seconds, found = rivals[name](Job(bench, task, path, source))
            check(agrees(task, found, wanted), f"{task} in {name}")
            return seconds

        us, *them = bench.medians(ours, *(partial(theirs, name) for name in rivals))
        return [task, f"{us:.2f}", *(f"{s:.1f}" for s in them), f"{min(them) / us:.1f}"]

    return map(row, CALLS)


def peers(bench: Bench) -> None:
    rivals: dict[str, Callable[[Job], Outcome]] = {
        "graph crate": in_graph_crate,
        "SciPy": in_scipy,
        "igraph": in_igraph,
        "NetworKit": in_networkit,
        "Kuzu": in_kuzu,
    }
    if shutil.which("spark-shell"):
        rivals["GraphX"] = in_graphx
    times = [f"{name}, s" for name in ("Asterism", *rivals)]
    bench.report.table(["Task", *times, "Times faster than the best"], rows(bench, rivals))
