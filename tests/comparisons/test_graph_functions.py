"""Each graph function that NetworkX or igraph has, or that a few of their calls make up."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import psycopg
import pytest
from graphs import FAMILIES, Sample, keyed
from networkx.algorithms.isomorphism import DiGraphMatcher, GraphMatcher
from pytest import approx

CONVERGED = "Threshold(1e-12) MaxIterNum(100000)"
ENDS = "ON s AS sources ON t AS targets"
# Each family is directed and not, weighted and not, and has both kinds of key.
VARIANTS = [
    (family, directed, directed == (index % 2 == 0), directed == (index % 4 < 2))
    for index, family in enumerate(FAMILIES)
    for directed in (True, False)
] + [("untidy", False, True, True), ("untidy", True, False, False)]


def label(variant):
    words = zip(("directed", "weighted", "text"), variant[1:], strict=True)
    return "-".join([variant[0], *(word for word, holds in words if holds)])


@pytest.fixture(scope="module", params=VARIANTS, ids=label)
def g(asterism, request):
    return Sample(asterism, *request.param)


def labelled(groups):
    return {key: min(group) for group in groups for key in group}


def ordered(edges):
    return {(min(a, b), max(a, b)) for a, b, *_ in edges}


def adjacency(g):
    """An undirected edge counts in both directions, and so a loop twice."""
    matrix = np.zeros((len(g.keys), len(g.keys)))
    for a, b, w in g.edges:
        matrix[*g.indices([a, b])] += w
    return matrix if g.directed else matrix + matrix.T


def distances(g, cutoff=None):
    rows = nx.all_pairs_dijkstra_path_length(g.multi, cutoff)
    return {(a, b): far for a, row in rows for b, far in row.items() if a != b}


def test_page_rank(g):
    graph = g.in_igraph(g.multi)
    wanted = graph.pagerank(weights="weight")
    assert g.each("PageRank", CONVERGED) == approx(g.by_key(wanted))
    assert g.each("PageRank") == approx(g.by_key(wanted), abs=1e-5)
    wanted = graph.personalized_pagerank(
        damping=0.6, reset_vertices=g.indices(g.some), weights="weight"
    )
    found = g.each("PageRank", f"ON s AS sources DampFactor(0.6) {CONVERGED}")
    assert found == approx(g.by_key(wanted), abs=1e-9)


def test_components(g):
    assert g.each("ConnectedComponents") == labelled(nx.connected_components(g.simple))
    strong = nx.strongly_connected_components(g.multi.to_directed())
    assert g.each("StronglyConnectedComponents") == labelled(strong)


def test_biconnected_components(g):
    blocks = sorted(map(ordered, nx.biconnected_component_edges(g.simple)), key=min)
    bridges = ordered(nx.bridges(g.simple))
    wanted = {edge: (n, edge in bridges) for n, block in enumerate(blocks, 1) for edge in block}
    assert g.pairs("BiconnectedComponents") == wanted


def test_shortest_path(g):
    wanted = nx.single_source_dijkstra_path_length(g.multi, g.some[0])
    assert g.each("ShortestPath", f"Source({g.some[0]!r})", "id, distance") == wanted
    wanted = nx.multi_source_dijkstra_path_length(g.multi, g.some)
    found = g.each("ShortestPath", "ON s AS sources OutputPath(true)")
    assert found.keys() == wanted.keys()
    for key, (distance, predecessor, path) in found.items():
        assert distance == wanted[key] == nx.path_weight(g.lightest, path, "weight")
        assert path[0] in g.some and [None, *path][-2:] == [predecessor, key]
    near = {key: far for key, far in wanted.items() if key in g.others and far <= 2}
    assert g.each("ShortestPath", f"{ENDS} MaxDistance(2)", "id, distance") == near


def test_all_pairs_shortest_path(g):
    assert g.pairs("AllPairsShortestPath") == distances(g)
    near = {(a, b): far for (a, b), far in distances(g, 3).items() if a in g.some and b in g.others}
    assert g.pairs("AllPairsShortestPath", f"{ENDS} MaxDistance(3) GroupSize(3)") == near


def test_closeness(g):
    # NetworkX measures towards a vertex.
    back = g.lightest.reverse() if g.directed else g.lightest
    found = g.each("Closeness")
    assert {key: row[3] for key, row in found.items()} == {
        key: len(nx.descendants(g.multi, key)) for key in g.keys
    }
    if not g.has_zeros:
        classic = nx.closeness_centrality(back, distance="weight", wf_improved=False)
        assert {key: row[1] or 0 for key, row in found.items()} == approx(classic)
        harmonic = nx.harmonic_centrality(back, distance="weight")
        assert {key: row[2] or 0 for key, row in found.items()} == approx(harmonic)
    near, wanted = distances(g, 3), {}
    for a in g.some:
        all_far = [near[a, b] for b in g.others if (a, b) in near]
        wanted[a] = None if not all_far else 1 / sum(all_far) if any(all_far) else float("inf")
    assert g.each("Closeness", f"{ENDS} MaxDistance(3)", "id, inv_sum_dist") == approx(wanted)


def test_betweenness(g):
    graph = g.in_igraph(g.lightest)
    # igraph refuses a weight of 0, which for us is very slightly more.
    weights = [weight or 2**-20 for weight in graph.es["weight"]]
    assert g.each("Betweenness") == approx(g.by_key(graph.betweenness(weights=weights)))
    wanted = graph.betweenness(weights=weights, cutoff=3.1)
    assert g.each("Betweenness", "MaxDistance(3) GroupSize(5)") == approx(g.by_key(wanted))

    def between(sources, targets):
        ends = {"sources": g.indices(sources), "targets": g.indices(targets)}
        return np.array(graph.betweenness(weights=weights, **ends))

    wanted, both = between(g.some, g.others), set(g.some) & set(g.others)
    if not g.directed:
        # igraph counts half for each direction in which a pair is wanted. We count it once.
        wanted = 2 * wanted - between(both, both)
    assert g.each("Betweenness", ENDS) == approx(g.by_key(wanted))


def test_eigenvector_centrality(g):
    # The vector is unique only where each vertex reaches every other.
    positive = nx.from_numpy_array(adjacency(g), create_using=nx.DiGraph, nodelist=g.keys)
    core = positive.subgraph(max(nx.strongly_connected_components(positive), key=len))
    if len(core) < 3:
        pytest.skip("the graph has no cycles to speak of")
    weight = "EdgeWeight('w')" if g.weighted else ""
    inside = f"(SELECT * FROM v WHERE id IN ({', '.join(map(repr, core))}))"
    found = g.query(
        f"SELECT * FROM EigenvectorCentrality(ON {inside} AS vertices ON e AS edges {CONVERGED} "
        f"MissingVertices('drop') Directed({g.directed}) {weight})"
    )
    wanted = nx.eigenvector_centrality_numpy(core, weight="weight")
    assert keyed(found, 1) == approx(wanted, abs=1e-7)


def test_katz_and_bonacich(g):
    matrix = adjacency(g)
    graph = nx.from_numpy_array(matrix, create_using=nx.DiGraph, nodelist=g.keys)
    radius = max(abs(np.linalg.eigvals(matrix)))
    factor = 0.8 / max(radius, 1)
    found = g.each("EigenvectorCentrality", f"Family('katz') Alpha({factor}) {CONVERGED}")
    assert found == approx(nx.katz_centrality_numpy(graph, factor, weight="weight"), abs=1e-8)
    for beta in (factor, -factor):
        degrees = dict(graph.in_degree(weight="weight"))
        wanted = nx.katz_centrality_numpy(graph, beta, degrees, False, "weight")
        norm = np.linalg.norm(list(wanted.values()))
        found = g.each("EigenvectorCentrality", f"Family('bonacich') Beta({beta}) {CONVERGED}")
        assert found == approx({key: score / norm for key, score in wanted.items()}, abs=1e-8)
    if radius > 0.1:
        with pytest.raises(psycopg.Error, match="diverge"):
            g.call("EigenvectorCentrality", f"Family('katz') Alpha({1.2 / radius}) {CONVERGED}")


def test_degree(g):
    graph = g.in_igraph(g.multi)
    modes = [graph.strength(mode=mode, weights="weight") for mode in ("in", "out", "all")]
    assert g.each("Degree") == g.by_key(zip(*modes, strict=True))


def test_triangles(g):
    triangles, degree = nx.triangles(g.simple), g.simple.degree
    assert g.each("TriangleCount") == triangles
    open_pairs = {key: nx.complement(g.simple.subgraph(g.simple[key])).size() for key in g.keys}
    assert g.each("WeakTies") == open_pairs
    found = g.each("LocalClusteringCoefficient")
    # Directed, it is Graphalytics' density of the neighbourhood, where NetworkX has Fagiolo's.
    among = {key: g.lightest.subgraph(g.simple[key]) for key in g.keys}
    wanted = {key: nx.density(among[key]) for key in g.keys}
    assert {key: row[2] for key, row in found.items()} == approx(
        wanted if g.directed else nx.clustering(g.simple)
    )
    assert {key: row[:2] for key, row in found.items()} == {
        key: (degree[key], among[key].size()) for key in g.keys
    }


def test_cores_and_trusses(g):
    assert g.each("KCore") == nx.core_number(g.simple)
    trusses = {k: ordered(nx.k_truss(g.simple, k).edges) for k in range(2, 16)}
    assert g.pairs("KTruss") == {edge: k for k, edges in trusses.items() for edge in edges}
    assert sorted(g.call("KTruss", "K(4)")) == sorted(trusses[4])


def test_similarity(g):
    scores = nx.jaccard_coefficient(g.simple, list(combinations(g.keys, 2)))
    scores = {(a, b): score for a, b, score in scores if score}
    assert g.pairs("Jaccard") == scores
    assert g.pairs("Jaccard", "MinScore(0.2)") == {p: s for p, s in scores.items() if s >= 0.2}
    both, best = scores | {(b, a): score for (a, b), score in scores.items()}, {}
    for key in g.keys:
        own = sorted((-score, b) for (a, b), score in both.items() if a == key)
        best |= {(key, b): -score for score, b in own[:3]}
    assert g.pairs("Jaccard", "TopK(3)") == best
    shared = {pair: len(nx.common_neighbors(g.simple, *pair)) for pair in scores}
    assert g.pairs("StrongOverlap") == shared
    assert g.pairs("StrongOverlap", "MinOverlap(3)") == {p: n for p, n in shared.items() if n >= 3}


def test_maximal_cliques(g):
    cliques = sorted((sorted(clique), len(clique)) for clique in nx.find_cliques(g.simple))
    assert sorted(g.call("MaximalCliques", "MinSize(1)")) == cliques
    assert sorted(g.call("MaximalCliques")) == [row for row in cliques if row[1] >= 3]


def test_minimum_spanning_forest(g):
    whole = nx.MultiGraph()
    # Ties go to the smaller keys.
    for rank, (w, a, b) in enumerate(sorted((w, min(a, b), max(a, b)) for a, b, w in g.edges)):
        whole.add_edge(a, b, weight=w, rank=rank)
    forest = nx.minimum_spanning_tree(whole, "rank").edges(data="weight")
    assert g.pairs("MinimumSpanningForest") == {(min(a, b), max(a, b)): w for a, b, w in forest}


@pytest.mark.parametrize("resolution", [1, 2.5])
def test_modularity(g, resolution):
    graph = nx.MultiGraph()
    graph.add_nodes_from(g.keys)
    graph.add_weighted_edges_from(g.edges)
    found = g.each("Modularity", f"Resolution({resolution})")
    groups = nx.utils.groups({key: row[0] for key, row in found.items()})
    assert all(own == min(keys) for own, keys in groups.items())
    assert all(nx.is_connected(graph.subgraph(keys)) for keys in groups.values())
    score = nx.community.modularity(graph, groups.values(), resolution=resolution)
    assert all(row[1:] == approx((len(groups), score)) for row in found.values())
    # Both search at random, so they need only be about as good.
    louvain = nx.community.louvain_communities(graph, resolution=resolution, seed=1)
    assert score >= nx.community.modularity(graph, louvain, resolution=resolution) - 0.03


def test_motif(g):
    graph = nx.DiGraph(g.lightest) if g.directed else g.simple
    matcher = DiGraphMatcher if g.directed else GraphMatcher

    def matches(edges):
        shape = type(graph)(edges)
        found = matcher(graph, shape).subgraph_monomorphisms_iter()
        return {tuple(sorted(match, key=match.get)) for match in found}

    def motif(pattern):
        return set(g.call("Motif", f"Pattern('{pattern}') DistinctVertices(true)", "x, y, z"))

    assert motif("(x)-[]->(y)-[]->(z)-[]->(x)") == matches(["xy", "yz", "zx"])
    open_paths = matches(["xy", "yz"]) - matches(["xy", "yz", "xz"])
    assert motif("(x)-[]->(y)-[]->(z); !(x)-[]->(z)") == open_paths


def test_graph_cube(g):
    graph = g.in_igraph(g.multi)
    graph.contract_vertices(list(g.kinds.values()))
    graph.to_directed()
    counts = Counter(graph.get_edgelist())
    graph.simplify(loops=False, combine_edges="sum")
    wanted = {edge.tuple: (counts[edge.tuple], edge["weight"]) for edge in graph.es}
    assert g.pairs("GraphCube", "SourceDimensions('kind')") == wanted


def test_random_walk_sample(g):
    found = g.call("RandomWalkSample", "SampleRate(0.6)")
    kept = {key for edge in found for key in edge}
    induced = g.multi.subgraph(kept).edges()
    assert sorted(found) == sorted(e if g.directed else (min(e), max(e)) for e in induced)
    assert 0 < len(kept) <= 0.6 * len(g.keys) + 1


def test_pregel(g):
    found = g.each(
        "Pregel",
        f"State(CASE WHEN id = {g.some[0]!r} THEN 0.0 END AS far) Message(src.far + edge.weight) "
        "Combine('min') Update(least(far, msg) AS far)",
    )
    wanted = nx.single_source_dijkstra_path_length(g.multi, g.some[0])
    assert found == {key: wanted.get(key) for key in g.keys}


def test_co_occurrence(g):
    """A vertex is a basket of its targets, so this is the projection of a bipartite graph."""
    baskets = nx.Graph((("basket", a), b) for a, b, _ in g.rows)
    items = {b for _, b, _ in g.rows}
    shared = nx.bipartite.weighted_projected_graph(baskets, items).edges(data="weight")
    found = g.query("SELECT * FROM CoOccurrence(ON e PARTITION BY a ItemColumn('b'))")
    assert keyed(found, 2) == {(min(a, b), max(a, b)): n for a, b, n in shared}
    found = g.query(
        "SELECT item1, item2, cntb, cnt1, cnt2 FROM CFilter(ON e PARTITION BY a ItemColumn('b'))"
    )
    assert keyed(found, 2) == {
        (x, y): (n, baskets.degree[x], baskets.degree[y])
        for a, b, n in shared
        for x, y in [(a, b), (b, a)]
    }


def test_matrices(g):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(g.keys)
    graph.add_weighted_edges_from(g.rows)
    a = nx.to_numpy_array(graph)
    row = np.array([[key in g.some] for key in g.keys])
    two_steps = np.where(a[:, :, None] * a[None] != 0, a[:, :, None] + a[None], np.inf).min(axis=1)
    rows, both = f"Rows({', '.join(map(repr, g.some))})", "ON e AS a ON Transpose(ON e) AS b"
    for call, wanted in [
        ("BuildMatrix(ON e)", a),
        ("Transpose(ON e)", a.T),
        ("MxM(ON e AS a ON e AS b TransposeA(true))", a.T @ a),
        ("MxM(ON e AS a ON e AS b ON e AS mask)", (a @ a) * (a != 0)),
        (
            "MxM(ON e AS a ON e AS b Add('min') Multiply('plus'))",
            np.nan_to_num(two_steps, posinf=0),
        ),
        (f"EwiseAdd({both} Op('minus'))", a - a.T),
        (f"EwiseMult({both})", a * a.T),
        ("MatrixApply(ON e Expression('value * value'))", a * a),
        (f"MatrixExtract(ON e {rows})", a * row),
        (f"MatrixAssign({both} {rows})", np.where(row, a.T, a)),
    ]:
        entries = {(g.keys[i], g.keys[j]): wanted[i, j] for i, j in np.argwhere(wanted)}
        assert keyed(g.query(f"SELECT * FROM {call}"), 2) == entries, call
    sums = {key: total for key, total in graph.out_degree(weight="weight") if total}
    assert keyed(g.query("SELECT row_key, value FROM MatrixReduce(ON e)"), 1) == sums
