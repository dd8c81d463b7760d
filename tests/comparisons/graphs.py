"""Graphs from NetworkX's generators and data sets, as tables and as the libraries hold them."""

import random

import igraph
import networkx as nx


def untidy():
    """Loops, parallel edges, islands and lone vertices."""
    graph = nx.MultiDiGraph(nx.scale_free_graph(40, seed=5))
    graph.add_edges_from([(50, 50), (51, 52), (52, 51), (51, 52), (53, 54), (54, 55), (55, 53)])
    graph.add_nodes_from([60, 61])
    return graph


def acyclic():
    graph = nx.gn_graph(40, seed=6)
    graph.add_edges_from((v, v // 3) for v in range(1, 40))
    return graph


FAMILIES = {
    "small_world": lambda: nx.watts_strogatz_graph(50, 6, 0.2, seed=1),
    "planted": lambda: nx.planted_partition_graph(4, 20, 0.3, 0.02, seed=2),
    "geometric": lambda: nx.random_geometric_graph(70, 0.16, seed=3),
    "lollipop": lambda: nx.lollipop_graph(8, 12),
    "barbell": lambda: nx.barbell_graph(6, 5),
    "caves": lambda: nx.relaxed_caveman_graph(6, 6, 0.2, seed=4),
    "hypercube": lambda: nx.hypercube_graph(5),
    "acyclic": acyclic,
    "tournament": lambda: nx.tournament.random_tournament(14, seed=7),
    "bipartite": lambda: nx.bipartite.random_graph(15, 20, 0.15, seed=8),
    "untidy": untidy,
    "karate": nx.karate_club_graph,
    "les_miserables": nx.les_miserables_graph,
    "florentine": nx.florentine_families_graph,
    "southern_women": nx.davis_southern_women_graph,
}


class Sample:
    """A family's graph in the tables `v (id, kind)` and `e (a, b, w)`.

    Weights are quarters, so that sums are exact and paths tie. Text keys are in no natural order.
    """

    def __init__(self, connection, family, directed, weighted, text_keys):
        self.connection, self.directed, self.weighted = connection, directed, weighted
        shape, rng = FAMILIES[family](), random.Random(family)
        numbers = rng.sample(range(-(2**40), 2**40), len(shape))
        keys = [f"{'aZé'[n % 3]}{n}" for n in numbers] if text_keys else numbers
        key = dict(zip(shape, keys, strict=True))
        ends = [(key[a], key[b]) for a, b in shape.edges()]
        if not shape.is_directed():
            ends = [pair if rng.random() < 0.6 else pair[::-1] for pair in ends]
        least = 0 if family == "untidy" else 1
        self.rows = [(a, b, rng.randint(least, 8) / 4) for a, b in ends]
        self.keys = sorted(keys)
        self.kinds = {own: rng.randrange(3) for own in self.keys}
        self.some, self.others = rng.sample(self.keys, 4), rng.sample(self.keys, 9)
        key_type = "text" if text_keys else "bigint"
        self.table("v", f"id {key_type}, kind integer", self.kinds.items())
        self.table("e", f"a {key_type}, b {key_type}, w float8", self.rows)
        self.table("s", f"id {key_type}", zip(self.some))
        self.table("t", f"id {key_type}", zip(self.others))

        self.edges = [(a, b, w if weighted else 1.0) for a, b, w in self.rows]
        self.has_zeros = any(w == 0 for *_, w in self.edges)
        self.multi = nx.MultiDiGraph() if directed else nx.MultiGraph()
        self.multi.add_nodes_from(self.keys)
        self.multi.add_weighted_edges_from(self.edges)
        self.simple = nx.Graph(self.multi.to_undirected())
        self.simple.remove_edges_from(list(nx.selfloop_edges(self.simple)))
        # Of parallel edges the last stands, and so the lightest.
        self.lightest = nx.DiGraph() if directed else nx.Graph()
        self.lightest.add_nodes_from(self.keys)
        by_weight = sorted(self.edges, key=lambda edge: -edge[2])
        self.lightest.add_weighted_edges_from(edge for edge in by_weight if edge[0] != edge[1])

    def table(self, name, columns, rows):
        self.connection.execute(f"CREATE OR REPLACE TABLE {name} ({columns})")
        with self.connection.cursor().copy(f"COPY {name} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def indices(self, keys):
        return [self.keys.index(key) for key in keys]

    def in_igraph(self, graph):
        edges = list(graph.edges(data="weight"))
        pairs = [self.indices(edge[:2]) for edge in edges]
        weights = {"weight": [edge[2] for edge in edges]}
        return igraph.Graph(len(self.keys), pairs, graph.is_directed(), edge_attrs=weights)

    def by_key(self, values):
        return dict(zip(self.keys, values, strict=True))

    def query(self, sql):
        return self.connection.execute(sql).fetchall()

    def call(self, function, more="", columns="*"):
        weight = "EdgeWeight('w')" if self.weighted else ""
        inputs = "ON v AS vertices ON e AS edges"
        arguments = f"{more} Directed({self.directed}) {weight}"
        return self.query(f"SELECT {columns} FROM {function}({inputs} {arguments})")

    def each(self, function, more="", columns="*"):
        """The results by their vertex."""
        return keyed(self.call(function, more, columns), 1)

    def pairs(self, function, more=""):
        return keyed(self.call(function, more), 2)


def keyed(rows, width):
    def bare(values):
        return values[0] if len(values) == 1 else values

    found = {bare(row[:width]): bare(row[width:]) for row in rows}
    assert len(found) == len(rows), "a key has two rows"
    return found
