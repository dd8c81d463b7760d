"""The 22 queries of TPC-H. The rules of its auditors are not followed, so this is TPC-H-derived."""

import math
import random
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import datafusion
import duckdb

from .generate import SEED
from .measure import Bench, check, crates, literal, run
from .servers import asterism

TABLES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]
# The specification's values for validation.
PARAMETERS = {
    1: "90",
    2: "15,BRASS,EUROPE",
    3: "BUILDING,1995-03-15",
    4: "1993-07-01",
    5: "ASIA,1994-01-01",
    6: "1994-01-01,0.06,24",
    7: "FRANCE,GERMANY",
    8: "BRAZIL,AMERICA,ECONOMY ANODIZED STEEL",
    9: "green",
    10: "1993-10-01",
    11: "GERMANY,{fraction:f}",
    12: "MAIL,SHIP,1994-01-01",
    13: "special,requests",
    14: "1995-09-01",
    15: "1996-01-01",
    16: "Brand#45,MEDIUM POLISHED,49,14,23,45,19,3,36,9",
    17: "Brand#23,MED BOX",
    18: "300",
    19: "Brand#12,Brand#23,Brand#34,1,10,20",
    20: "forest,1994-01-01,CANADA",
    21: "SAUDI ARABIA",
    22: "13,31,23,29,30,18,17",
}
LIMITS = {2: 100, 3: 10, 10: 20, 18: 100, 21: 100}
STREAMS, TIGHT = 3, "2GB"

Rows = list[tuple[object, ...]]
Engine = Callable[[str], Rows]


def query(number: int, factor: float) -> str:
    values = PARAMETERS[number].format(fraction=Decimal("0.0001") / Decimal(str(factor))).split(",")
    template = run([crates(), "query", str(number)]).output.replace("day (3)", "day")
    text = re.sub(r":(\d+)", lambda found: values[int(found[1]) - 1], template).strip("; \n\t")
    if number == 15:
        # The specification's other form, which streams can run side by side.
        view, select, _ = text.replace(":s", "").split(";")
        name, body = view.removeprefix("create view").split(" as\n", 1)
        return f"WITH {name} AS ({body}) {select}"
    return f"{text} LIMIT {LIMITS[number]}" if number in LIMITS else text


def files(bench: Bench) -> dict[str, Path]:
    folder = bench.folder / f"tpch-{bench.factor:g}"
    generate = [
        "tpchgen-cli",
        "parquet",
        f"--scale-factor={bench.factor}",
        f"--output-dir={folder}",
    ]
    subprocess.run(generate, check=True, capture_output=True)
    return {table: folder / f"{table}.parquet" for table in TABLES}


def loading(bench: Bench) -> list[str]:
    return [
        f"CREATE TABLE {table} AS SELECT * FROM {literal(path)}"
        for table, path in files(bench).items()
    ]


def agree(found: Rows, wanted: Rows) -> bool:
    """Rows that tie may come in any order, and quotients to any number of places from four."""

    def is_inexact(cell: object) -> bool:
        return isinstance(cell, Decimal | float)

    def cells(rows: Rows) -> list[object]:
        def exact(row: tuple[object, ...]) -> list[str]:
            return [
                str(cell) for cell, like in zip(row, wanted[0], strict=True) if not is_inexact(like)
            ]

        return [cell for row in sorted(rows, key=exact) for cell in row]

    def same(a: object, b: object) -> bool:
        if is_inexact(a) or is_inexact(b):
            return math.isclose(float(str(a)), float(str(b)), rel_tol=1e-9, abs_tol=1e-4)
        return a == b

    return len(found) == len(wanted) and all(map(same, cells(found), cells(wanted)))


@contextmanager
def in_asterism(bench: Bench, *flags: str) -> Iterator[tuple[Engine, Callable[[], int]]]:
    with asterism(bench, *loading(bench), flags=flags) as server:

        def execute(text: str) -> Rows:
            with server.connect() as connection:
                return connection.execute(text).fetchall()

        yield execute, server.peak_bytes


def in_duckdb(bench: Bench) -> Engine:
    file = bench.folder / f"tpch-{bench.factor:g}.duckdb"
    if not file.exists():
        with duckdb.connect(file.with_suffix(".partial")) as database:
            database.execute(";".join(loading(bench)))
        file.with_suffix(".partial").rename(file)
    stored = duckdb.connect(file, read_only=True)
    return lambda text: stored.cursor().execute(text).fetchall()


def in_datafusion(bench: Bench) -> Engine:
    context = datafusion.SessionContext()
    # As in the other two, 0.06 is a decimal. As a float it gives wrong answers.
    context.sql("SET datafusion.sql_parser.parse_float_as_decimal = true")
    for table, path in files(bench).items():
        context.register_parquet(table, path)
    return lambda text: [tuple(row.values()) for row in context.sql(text).to_pylist()]


class Workload:
    """The queries, and DuckDB's answers to them."""

    def __init__(self, bench: Bench) -> None:
        self.duckdb = in_duckdb(bench)
        self.queries = {number: query(number, bench.factor) for number in PARAMETERS}
        started = time.perf_counter()
        self.answers = {number: self.duckdb(text) for number, text in self.queries.items()}
        self.first_pass = time.perf_counter() - started

    def timed(self, engine: Engine, number: int) -> float:
        started = time.perf_counter()
        rows = engine(self.queries[number])
        seconds = time.perf_counter() - started
        check(agree(rows, self.answers[number]), f"query {number}")
        return seconds

    def streams(self, engine: Engine) -> float:
        def stream(seed: int) -> None:
            for number in random.Random(SEED + seed).sample([*self.queries], len(self.queries)):
                self.timed(engine, number)

        started = time.perf_counter()
        with ThreadPoolExecutor(STREAMS) as threads:
            list(threads.map(stream, range(STREAMS)))
        return time.perf_counter() - started


def power_rows(bench: Bench, work: Workload, engines: list[Engine]) -> Iterator[list[str]]:
    def row(name: str, times: list[float]) -> list[str]:
        ratios = (f"{times[0] / peer:.2f}" for peer in times[1:])
        return [name, *(f"{seconds:.3f}" for seconds in times), *ratios]

    # DuckDB, the last, has had its first pass, and so its chance to fill its caches.
    firsts = [sum(work.timed(engine, number) for number in work.queries) for engine in engines[:-1]]
    yield row("First pass of all", [*firsts, work.first_pass])
    each = []
    for number in work.queries:
        each.append(bench.medians(*(partial(work.timed, engine, number) for engine in engines)))
        yield row(f"Q{number}", each[-1])
    yield row("Geometric mean", [geometric_mean(times) for times in zip(*each, strict=True)])
    together = bench.medians(*(partial(work.streams, engine) for engine in engines))
    yield row(f"{STREAMS} streams of all", together)


def tpch(bench: Bench) -> None:
    work = Workload(bench)
    with in_asterism(bench) as (ours, _):
        times = ["Asterism, s", "DataFusion, s", "DuckDB, s"]
        header = ["Query", *times, "Over DataFusion", "Over DuckDB"]
        bench.report.table(
            header, power_rows(bench, work, [ours, in_datafusion(bench), work.duckdb])
        )


def tight(bench: Bench) -> None:
    work = Workload(bench)
    with in_asterism(bench, f"--memory-limit={TIGHT}") as (ours, peak):
        rows = (
            [f"Q{number}", f"{work.timed(ours, number):.2f}", f"{peak() / 1e6:.0f}"]
            for number in work.queries
        )
        bench.report.table(["Query", f"Asterism under {TIGHT}, s", "Peak so far, MB"], rows)
