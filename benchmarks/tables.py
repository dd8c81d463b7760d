"""Loading tables, and many small commits."""

import shutil
import time

import duckdb

from .generate import graph_file
from .measure import Bench, check, literal, run

DIGEST = "SELECT count(*), min(src), max(dst), sum(weight) FROM edges"


def load(bench: Bench, name: str) -> list[str]:
    source = graph_file(name, bench.scale, bench.folder)
    csv, data = source.with_suffix(".csv"), bench.folder / "database"
    if not csv.exists():
        duckdb.sql(f"COPY (FROM {literal(source)}) TO {literal(csv)}")
    create = f"CREATE TABLE edges AS SELECT * FROM {literal(csv)}"

    def ours() -> float:
        shutil.rmtree(data, ignore_errors=True)
        return run(bench.sql("--data", data, "-c", create)).seconds

    def peer() -> float:
        file = bench.folder / "peer.duckdb"
        file.unlink(missing_ok=True)
        started = time.perf_counter()
        with duckdb.connect(file) as database:
            database.execute(create)
        seconds = time.perf_counter() - started
        with duckdb.connect(file) as database:
            expected = ",".join(map(str, database.sql(DIGEST).fetchall()[0]))
        check(run(bench.sql("--data", data, "-c", DIGEST)).output.split()[1] == expected, create)
        return seconds

    us, them = bench.medians(ours, peer)
    return [name, f"{csv.stat().st_size / 1e6:.0f}", f"{us:.2f}", f"{them:.2f}", f"{us / them:.2f}"]


def csv_load(bench: Bench) -> None:
    header = ["CSV file", "MB", "Asterism, s", "DuckDB, s", "Ratio"]
    bench.report.table(header, (load(bench, name) for name in ["graph500", "graph500-text"]))


def insert(bench: Bench, count: int) -> list[str]:
    statements = ["CREATE TABLE t (n bigint, note text)"]
    statements += [f"INSERT INTO t VALUES ({n}, 'row {n}')" for n in range(count)]
    script, data = bench.folder / "inserts.sql", bench.folder / "database"
    script.write_text(";\n".join(statements))

    def ours() -> float:
        shutil.rmtree(data, ignore_errors=True)
        return run(bench.sql("--data", data, "-f", script)).seconds

    def scan() -> float:
        finished = run(bench.sql("--data", data, "-c", "SELECT sum(n) FROM t"))
        check(int(finished.output.split()[1]) == sum(range(count)), "the inserted rows")
        return finished.seconds

    def peer() -> float:
        file = bench.folder / "peer.duckdb"
        file.unlink(missing_ok=True)
        started = time.perf_counter()
        with duckdb.connect(file) as database:
            for statement in statements:
                database.execute(statement)
        return time.perf_counter() - started

    us, scanned, them = bench.medians(ours, scan, peer)
    return [f"{count:,}", *(f"{1e3 * s:.2f}" for s in [us / count, them / count, scanned])]


def inserts(bench: Bench) -> None:
    header = ["Commits", "Asterism, ms each", "DuckDB, ms each", "Then start and scan, ms"]
    bench.report.table(header, (insert(bench, count) for count in [1_000, 10_000, 30_000]))
