"""Vertex programs in SQL, matrix products, and a query that mixes the engines."""

import time
from collections.abc import Iterator
from pathlib import Path

import duckdb
import graphblas as gb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from .generate import SEED, graph_file
from .graphs import compare, export, solve
from .measure import Bench, check, literal, run
from .scipy_peer import ROUNDS, Graph

PREGEL = f"""Pregel(ON {{edges}}
  State(1.0 / vertex_count AS rank)
  Aggregate(sum(CASE WHEN out_degree = 0 THEN rank ELSE 0 END) AS sunk)
  Message(src.rank / src.out_degree) Combine('sum')
  Update(0.15 / vertex_count + 0.85 * (coalesce(msg, 0) + sunk / vertex_count) AS rank)
  UpdateAll(true) MaxIterNum({ROUNDS}))"""

JOIN_START = """
CREATE TABLE edges AS SELECT src, dst FROM {edges};
CREATE TABLE ranks AS
SELECT id, 1.0::double / count(*) OVER () AS rank, degree, count(*) OVER () AS n
FROM (SELECT id, sum(leaves)::bigint AS degree
      FROM (SELECT src AS id, 1 AS leaves FROM edges UNION ALL SELECT dst, 0 FROM edges)
      GROUP BY id)"""

JOIN_ROUND = """
CREATE OR REPLACE TABLE ranks AS
WITH shares AS (SELECT id, rank / degree AS share FROM ranks WHERE degree > 0),
  sums AS (SELECT dst AS id, sum(share) AS total FROM edges JOIN shares ON src = id GROUP BY dst),
  sinks AS (SELECT coalesce(sum(rank), 0) AS sunk FROM ranks WHERE degree = 0)
SELECT id, 0.15 / n + 0.85 * (coalesce(total, 0) + sunk / n) AS rank, degree, n
FROM ranks LEFT JOIN sums USING (id), sinks"""


def pregel_row(bench: Bench, name: str) -> list[str]:
    path, answer = graph_file(name, bench.scale, bench.folder), bench.folder / "answer.parquet"
    graph, expected = solve("PageRank", path, None)

    def ours() -> float:
        seconds = run(bench.sql("-c", export(PREGEL.format(edges=literal(path)), answer))).seconds
        compare("PageRank", answer, graph, expected)
        return seconds

    def joins() -> float:
        with duckdb.connect() as connection:
            started = time.perf_counter()
            connection.execute(JOIN_START.format(edges=literal(path)))
            for _ in range(ROUNDS):
                connection.execute(JOIN_ROUND)
            seconds = time.perf_counter() - started
            connection.execute(export("(SELECT id, rank FROM ranks)", answer))
        compare("PageRank", answer, graph, expected)
        return seconds

    us, them = bench.medians(ours, joins)
    return [name, f"{us:.2f}", f"{them:.2f}", f"{them / us:.1f}"]


def pregel(bench: Bench) -> None:
    rows = (pregel_row(bench, name) for name in ("graph500", "roads"))
    bench.report.table(["Graph", "Pregel, s", "DuckDB, s", "Times faster"], rows)


PRODUCTS = {
    "plus.times": ("", gb.semiring.plus_times, False),
    "min.plus": ("Add('min') Multiply('plus')", gb.semiring.min_plus, False),
    "plus.pair, masked": ("ON {edges} AS mask Multiply('pair')", gb.semiring.plus_pair, True),
}


def load_matrix(path: Path) -> gb.Matrix:
    """DuckDB numbers the keys, as it does for SciPy."""
    matrix = gb.io.from_scipy_sparse(Graph(path, weighted=True, merge="sum").matrix)
    matrix.wait()
    return matrix


def product_row(bench: Bench, path: Path, task: str) -> list[str]:
    """Asterism's time has the whole process. The peer's loading and product are timed apart."""
    arguments, semiring, is_masked = PRODUCTS[task]
    call = f"MxM(ON {{edges}} AS a ON {{edges}} AS b {arguments})".format(edges=literal(path))
    answers, loaded = [], []

    def ours() -> float:
        done = run(bench.sql("-c", f"SELECT count(*), coalesce(sum(value), 0) FROM {call}"))
        answers.append([float(cell) for cell in done.output.split()[-1].split(",")])
        return done.seconds

    def load() -> float:
        started = time.perf_counter()
        loaded.append(load_matrix(path))
        return time.perf_counter() - started

    def multiply() -> float:
        matrix, started = loaded.pop(), time.perf_counter()
        product = matrix.mxm(matrix, semiring).new(float, mask=matrix.S if is_masked else None)
        count = product.nvals
        seconds = time.perf_counter() - started
        answers.append([count, product.reduce_scalar().value or 0])
        return seconds

    us, loading, alone = bench.medians(ours, load, multiply)
    check(all(answer == answers[0] for answer in answers), f"{task} on {path.name}")
    times = [f"{seconds:.2f}" for seconds in (us, loading, alone)]
    ratios = [f"{(loading + alone) / us:.1f}", f"{alone / us:.1f}"]
    return [path.stem, task, f"{answers[0][0]:,.0f}", *times, *ratios]


def products(bench: Bench) -> None:
    sizes = {"graph500": bench.scale - 4, "communities": bench.scale - 1, "roads": bench.scale}
    paths = [graph_file(name, scale, bench.folder) for name, scale in sizes.items()]
    bench.report.table(
        [
            *["Matrix", "Product", "Entries", "Asterism, s", "Peer's load, s", "Its product, s"],
            *["Times faster than both", "Than the product alone"],
        ],
        (product_row(bench, path, task) for path in paths for task in PRODUCTS),
    )


EDGES_EACH, WORDS_EACH, MIXED_ROUNDS = 100, 120, 10
# VADER's published scores for some words, and words that it does not have.
SCORES = {"good": 1.9, "great": 3.1, "helpful": 1.8, "bad": -2.5, "rude": -2.0, "problem": -1.7}
PLAIN_WORDS = ["customer", "called", "about", "the", "invoice", "and", "signal", "on", "Monday"]

INFLUENCERS = f"""
SELECT x.id, x.pagerank, y.opinion_sum / y.word_count AS normalized_sentiment
FROM PageRank(ON {{calls}} MaxIterNum({MIXED_ROUNDS}) Threshold(0)) x,
     ExtractSentiment(
       ON TableFromAfs(path => {{logs}}, outputs => ARRAY['id bigint', 'review varchar'])
       TextColumn('review') Accumulate('id')) y
WHERE x.id = y.id AND y.out_polarity > 0
ORDER BY pagerank DESC
LIMIT 100"""


GLUE = """
WITH words AS (SELECT id, unnest(string_split(lower(review), ' ')) AS word FROM {logs}),
  moods AS (SELECT id, avg(coalesce(score, 0)) AS mood FROM words LEFT JOIN lexicon USING (word)
            GROUP BY id)
SELECT id, rank, mood FROM ranks JOIN moods USING (id) WHERE mood > 1e-9
ORDER BY rank DESC LIMIT 100"""


def glued(calls: Path, logs: Path) -> list[tuple[int, float, float]]:
    """DuckDB maps the keys, SciPy ranks, and DuckDB scores the words and joins."""
    graph = Graph(calls, weighted=False)
    with duckdb.connect() as database:
        database.register(
            "ranks", pa.table({"id": graph.keys, "rank": graph.page_rank(MIXED_ROUNDS)})
        )
        database.register("lexicon", pa.table({"word": [*SCORES], "score": [*SCORES.values()]}))
        return database.execute(GLUE.format(logs=literal(logs))).fetchall()


def mixed_row(bench: Bench, callers: int) -> list[float]:
    random = np.random.default_rng(SEED)
    calls, logs = bench.folder / "calls.parquet", bench.folder / "logs.csv"
    sources = np.repeat(np.arange(callers), EDGES_EACH)
    targets = random.integers(0, callers, len(sources))
    pq.write_table(pa.table({"src": sources, "dst": targets}), calls)
    vocabulary = [*SCORES, *PLAIN_WORDS * 6]
    words = random.integers(0, len(vocabulary), (callers, WORDS_EACH))
    texts = pa.FixedSizeListArray.from_arrays(pa.array(vocabulary).take(words.ravel()), WORDS_EACH)
    reviews = pc.binary_join(texts.cast(pa.list_(pa.string())), " ")
    pyarrow.csv.write_csv(pa.table({"id": np.arange(callers), "review": reviews}), logs)

    ranks = np.full(callers, 1 / callers)
    for _ in range(MIXED_ROUNDS):
        ranks = 0.15 / callers + 0.85 * np.bincount(targets, ranks[sources] / EDGES_EACH, callers)
    moods = np.array([SCORES.get(word, 0) for word in vocabulary])[words].mean(axis=1)
    best = np.argsort(-np.where(moods > 1e-9, ranks, 0))[:100]
    wanted = np.column_stack([best, ranks[best], moods[best]])

    def ours() -> float:
        done = run(bench.sql("-c", INFLUENCERS.format(calls=literal(calls), logs=literal(logs))))
        found = np.loadtxt(done.output.splitlines(), delimiter=",", skiprows=1)
        check(np.allclose(found, wanted, rtol=1e-9, atol=0), f"the influencers of {callers}")
        return done.seconds

    def peer() -> float:
        started = time.perf_counter()
        found = glued(calls, logs)
        seconds = time.perf_counter() - started
        check(np.allclose(found, wanted, rtol=1e-9, atol=0), f"the peer's influencers of {callers}")
        return seconds

    return bench.medians(ours, peer)


def mixed_rows(bench: Bench) -> Iterator[list[str]]:
    first = 0.0
    for size in (1, 2, 5, 10):
        callers = size << (bench.scale - 4)
        us, them = mixed_row(bench, callers)
        first = first or us
        figures = [f"{us:.2f}", f"{them:.2f}", f"{them / us:.1f}", f"{us / first:.1f}"]
        yield [f"{size}", f"{callers * EDGES_EACH:,}", *figures]


def mixed(bench: Bench) -> None:
    header = ["Size", "Calls", "Asterism, s", "DuckDB + SciPy, s", "Times faster", "Over size 1"]
    bench.report.table(header, mixed_rows(bench))
