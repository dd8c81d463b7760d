"""The peer for graph functions: DuckDB maps the keys to numbers, and SciPy computes."""

from pathlib import Path
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from .measure import literal

ROUNDS = 20
DAMPING = 0.85

Values = NDArray[Any]


def numbered(path: Path, columns: str = "", grouping: str = "") -> tuple[Any, dict[str, Values]]:
    """The keys in order, and the edges' ends `s` and `d` as places in that order."""
    with duckdb.connect() as database:
        database.execute(f"""
            CREATE VIEW edges AS FROM {literal(path)};
            CREATE TABLE ids AS
            SELECT key, (row_number() OVER (ORDER BY key) - 1)::INTEGER AS id
            FROM (SELECT src AS key FROM edges UNION SELECT dst FROM edges)""")
        keys = database.sql("SELECT key FROM ids ORDER BY id").to_arrow_table()["key"]
        edges = database.sql(f"""
            SELECT s.id AS s, d.id AS d{columns}
            FROM edges JOIN ids s ON s.key = src JOIN ids d ON d.key = dst {grouping}""")
        return keys, {name: np.asarray(column) for name, column in edges.fetchnumpy().items()}


def firsts(labels: Any) -> Values:
    """For each vertex, the number of the first one that has its label."""
    _, places, numbers = np.unique(labels, return_index=True, return_inverse=True)
    return places[numbers]


class Graph:
    """Vertices are numbered in the order of their keys."""

    def __init__(self, path: Path, weighted: bool, merge: str = "min") -> None:
        # SciPy would add the weights of parallel edges up.
        weights_of = [f", {merge}(weight)::DOUBLE AS w", "GROUP BY ALL"] if weighted else []
        self.keys, edges = numbered(path, *weights_of)
        self.size = len(self.keys)
        weights = edges["w"] if weighted else np.ones(len(edges["s"]))
        self.matrix = csr_array((weights, (edges["s"], edges["d"])), shape=(self.size, self.size))

    def page_rank(self, rounds: int = ROUNDS) -> Values:
        out_degrees = self.matrix.sum(axis=1)
        is_sink = out_degrees == 0
        divisors = np.where(is_sink, 1, out_degrees)
        ranks: Values = np.full(self.size, 1 / self.size)
        for _ in range(rounds):
            restart = (1 - DAMPING + DAMPING * ranks[is_sink].sum()) / self.size
            ranks = DAMPING * (self.matrix.T @ (ranks / divisors)) + restart
        return ranks

    def components(self) -> Values:
        return firsts(csgraph.connected_components(self.matrix, connection="weak")[1])

    def distances(self, source: object, weighted: bool) -> Values:
        start = self.keys.index(source).as_py()
        distances: Values = csgraph.dijkstra(self.matrix, indices=start, unweighted=not weighted)
        return distances
