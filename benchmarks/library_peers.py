"""The peers for the function library: NetworKit, igraph and SuiteSparse:GraphBLAS."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import graphblas as gb
import igraph
import networkit as nk
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import triu

from .scipy_peer import Graph, Values, firsts

# The timed call. What it returns then reads the answer out, untimed.
Peer = Callable[[], Callable[[], Values]]


class Built:
    """A graph without loops or repeats, in each library's own form and in a file for Asterism."""

    def __init__(self, original: Path, directed: bool) -> None:
        graph = Graph(original, weighted=False)
        pairs = (graph.matrix if directed else triu(graph.matrix + graph.matrix.T)).tocoo()
        ends = np.stack([pairs.row, pairs.col])[:, pairs.row != pairs.col]
        used, numbers = np.unique(ends, return_inverse=True)
        self.sources, self.targets = numbers.reshape(2, -1)
        self.size, self.directed = len(used), directed
        self.degrees = np.bincount(numbers.ravel())
        self.keys = graph.keys.take(used)
        self.path = original.with_name("simple.parquet")
        columns = {"src": self.keys.take(self.sources), "dst": self.keys.take(self.targets)}
        pq.write_table(pa.table(columns), self.path)

    @cached_property
    def networkit(self) -> Any:
        graph = nk.Graph(self.size, directed=self.directed)
        graph.addEdges((self.sources.astype(np.uint64), self.targets.astype(np.uint64)))
        graph.sortEdges()
        return graph

    @cached_property
    def igraph(self) -> Any:
        edges = np.column_stack([self.sources, self.targets])
        return igraph.Graph(self.size, edges, directed=self.directed)

    @cached_property
    def matrix(self) -> Any:
        ends = [self.sources, self.targets]
        rows, columns = np.concatenate(ends), np.concatenate(ends[::-1])
        return gb.Matrix.from_coo(rows, columns, True, nrows=self.size, ncols=self.size).wait()

    def modularity(self, labels: Values) -> float:
        shares = np.bincount(labels, self.degrees) / self.degrees.sum()
        return float(np.mean(labels[self.sources] == labels[self.targets]) - (shares**2).sum())


def peer(call: Callable[[], Any], read: Callable[[Any], Any]) -> Peer:
    def timed() -> Callable[[], Values]:
        result = call()
        return lambda: np.asarray(read(result))

    return timed


def scores(algorithm: Any) -> Values:
    return np.asarray(algorithm.scores())


def parts(algorithm: Any) -> Any:
    return algorithm.getPartition().getVector()


def triangles(graph: Built) -> dict[str, Peer]:
    """Both count them fastest by way of the clustering coefficient."""
    first, second, pairs = graph.networkit, graph.igraph, graph.degrees * (graph.degrees - 1) / 2
    return {
        "NetworKit": peer(
            lambda: nk.centrality.LocalClusteringCoefficient(first, turbo=True).run(),
            lambda result: scores(result) * pairs,
        ),
        "igraph": peer(
            lambda: second.transitivity_local_undirected(mode="zero"),
            lambda result: np.asarray(result) * pairs,
        ),
    }


def cores(graph: Built) -> dict[str, Peer]:
    first, second = graph.networkit, graph.igraph
    return {
        "NetworKit": peer(lambda: nk.centrality.CoreDecomposition(first).run(), scores),
        "igraph": peer(second.coreness, list),
    }


def closeness(graph: Built) -> dict[str, Peer]:
    first, second = graph.networkit, graph.igraph
    return {
        "NetworKit": peer(lambda: nk.centrality.HarmonicCloseness(first, False).run(), scores),
        "igraph": peer(lambda: second.harmonic_centrality(normalized=False), list),
    }


def betweenness(graph: Built) -> dict[str, Peer]:
    first, second = graph.networkit, graph.igraph
    return {
        "NetworKit": peer(lambda: nk.centrality.Betweenness(first).run(), lambda r: scores(r) / 2),
        "igraph": peer(second.betweenness, list),
    }


def strong_components(graph: Built) -> dict[str, Peer]:
    first, second = graph.networkit, graph.igraph.copy()

    def read_and_renew(membership: Values) -> Values:
        """igraph remembers that a graph is connected, and would not search it again."""
        nonlocal second
        second = graph.igraph.copy()
        return firsts(membership)

    return {
        "NetworKit": peer(
            lambda: nk.components.StronglyConnectedComponents(first).run(),
            lambda result: firsts(parts(result)),
        ),
        # The plain call, which skips the wrapper that counts each component's members in Python.
        "igraph": peer(
            lambda: igraph.GraphBase.connected_components(second, "strong"), read_and_renew
        ),
    }


def communities(graph: Built) -> dict[str, Peer]:
    first, second = graph.networkit, graph.igraph
    return {
        "NetworKit PLM": peer(lambda: nk.community.PLM(first).run(), parts),
        "NetworKit PLM, refined": peer(lambda: nk.community.PLM(first, refine=True).run(), parts),
        "NetworKit Leiden": peer(lambda: nk.community.ParallelLeiden(first).run(), parts),
        "igraph Leiden": peer(
            lambda: second.community_leiden("modularity"), lambda r: r.membership
        ),
    }


def truss(graph: Built, k: int) -> Peer:
    """Counts are taken for one triangle of the matrix. One pass settles the 3-truss."""
    whole = graph.matrix

    def peel() -> Any:
        both, upper = whole, gb.select.triu(whole).new()
        while True:
            counts = gb.semiring.plus_pair["INT32"](both @ both.T).new(mask=upper.S)
            before, upper = upper.nvals, gb.select.valuege(counts, k - 2).new()
            if k == 3 or upper.nvals == before:
                return upper.wait()
            both = upper.ewise_add(upper.T).new()

    def read(upper: Any) -> list[float]:
        rows, columns, _ = upper.to_coo()
        keys = graph.keys.to_numpy()
        return [upper.nvals, ((keys[rows] ^ keys[columns]) % 1000).sum()]

    return peer(peel, read)


def jaccard(graph: Built) -> Peer:
    whole = graph.matrix

    def score() -> Any:
        common = gb.select.triu(gb.semiring.plus_pair["FP64"](whole @ whole).new(), 1).new()
        degrees = gb.Vector.from_dense(graph.degrees.astype(np.float64)).diag()
        either = gb.semiring.any_minus(degrees @ common).new()
        either << gb.semiring.any_plus(either @ degrees)
        return common.ewise_mult(either, gb.binary.truediv).new().wait()

    return peer(score, lambda matrix: [matrix.nvals, matrix.reduce_scalar().new().value])
