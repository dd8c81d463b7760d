"""Workers on loopback, each with one thread. The peer is Asterism in one process."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pyarrow.parquet as pq

from .generate import graph_file
from .graphs import CALLS, export
from .measure import Bench, check, literal, run
from .scipy_peer import ROUNDS

ONE_THREAD = "--threads=1"


@contextmanager
def workers(bench: Bench, count: int) -> Iterator[str]:
    """Gives the flag that names them."""
    command = [str(bench.binaries / "asterism"), "worker", ONE_THREAD, "--listen=127.0.0.1:0"]
    with ExitStack() as stack:
        addresses = []
        for _ in range(count):
            worker = subprocess.Popen(
                [*command, f"--files={bench.folder}"], stderr=subprocess.PIPE, text=True
            )
            stack.enter_context(worker)
            stack.callback(worker.terminate)
            addresses.append(next(iter(worker.stderr or [""])).split("address=")[1].strip())
        yield f"--workers={','.join(addresses)}"


def figure(plan: str, name: str) -> int:
    return int(re.findall(rf"{name}=(\d+)", plan)[0])


def analyze(bench: Bench, flag: str, edges: str, rounds: int) -> tuple[float, str]:
    query = f"EXPLAIN ANALYZE SELECT * FROM PageRank(ON {edges} MaxIterNum({rounds}) Threshold(0))"
    done = run(bench.sql(flag, "-c", f"SET cluster_min_rows = 0; {query}"))
    check("Runs on: the workers" in done.output, "where PageRank ran")
    check(figure(done.output, "supersteps") == rounds + 1, "the number of supersteps")
    return done.seconds, done.output


def superstep(bench: Bench) -> None:
    """The difference between a long run and a short one on three vertices."""
    ring, more = "(VALUES (1, 2), (2, 3), (3, 1))", 2000
    with workers(bench, 3) as flag:
        long, short = bench.medians(
            lambda: analyze(bench, flag, ring, more + 1)[0],
            lambda: analyze(bench, flag, ring, 1)[0],
        )
    bench.report.table(
        ["Workers", "An empty superstep, ms"], [["3", f"{1e3 * (long - short) / more:.1f}"]]
    )


def traffic(bench: Bench) -> None:
    path = graph_file("graph500", bench.scale + 2, bench.folder)
    edges = pq.read_metadata(path).num_rows

    def row(count: int) -> list[str]:
        with workers(bench, count) as flag:
            plans = [analyze(bench, flag, literal(path), rounds)[1] for rounds in (1, 2)]
        one, two = (figure(plan, "shuffled_bytes") / edges for plan in plans)
        return [str(count), f"{2 * one - two:.2f}", f"{two - one:.2f}"]

    header = ["Workers", "Bytes per edge to build", "Bytes per edge in a round"]
    bench.report.table(header, map(row, (2, 4, 16)))


def speed_up(bench: Bench) -> None:
    path = graph_file("graph500", bench.scale + 2, bench.folder)
    answers = [bench.folder / name for name in ("expected.parquet", "answer.parquet")]

    def timed(side: int, *flags: str) -> float:
        call = CALLS["PageRank"].format(edges=literal(path))
        return run(bench.sql(ONE_THREAD, *flags, "-c", export(call, answers[side]))).seconds

    with workers(bench, 2) as flag:
        alone, shared = bench.medians(partial(timed, 0), partial(timed, 1, flag))
    wanted, found = (pq.read_table(answer).sort_by("id") for answer in answers)
    check(found["id"].equals(wanted["id"]), "the vertices")
    check(np.allclose(found["pagerank"], wanted["pagerank"], rtol=1e-9, atol=0), "the ranks")
    row = [str(ROUNDS), f"{alone:.2f}", f"{shared:.2f}", f"{alone / shared:.2f}"]
    bench.report.table(["Rounds", "One process, s", "Two workers, s", "Times faster"], [row])


def cluster(bench: Bench) -> None:
    for part in (superstep, speed_up, traffic):
        part(bench)
