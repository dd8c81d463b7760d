"""Mixed work under a small memory limit, in rounds. Between rounds the server must hold no more.

ASTERISM_SOAK_SECONDS sets the length. The default only shows that the answers are right and that
handles and spills are freed. Memory and disk are judged from ten minutes on, once caches are full.
"""

import os
import random
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median
from threading import Lock, Timer

import numpy as np
import psycopg
import pytest
from psycopg import errors
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra
from serving import ENDLESS, until, value

SECONDS = float(os.environ.get("ASTERISM_SOAK_SECONDS", 12))
IS_LONG = SECONDS >= 600
ROUNDS = 20 if IS_LONG else 2
LIMIT = 96 << 20
ACCOUNTS, VERTICES, BATCH_ROWS, KEPT_BATCHES = 200, 60_000, 4_000, 15
LARGE = 6_000_000 if IS_LONG else 100_000

TABLES = f"""
ALTER DATABASE SET retention = '0';
CREATE TABLE accounts AS SELECT n AS id, 0::bigint AS balance FROM generate_series(1, {ACCOUNTS}) n;
CREATE TABLE links (source bigint, target bigint, weight bigint, batch bigint);
"""


def batch(number):
    """The rows of `links` that have this number."""
    draw = np.random.default_rng(number)
    ends = draw.integers(VERTICES, size=(BATCH_ROWS, 2))
    return np.column_stack([ends, draw.integers(1, 9, BATCH_ROWS), np.full(BATCH_ROWS, number)])


def copy_in(copy, rows):
    copy.write("".join("\t".join(map(str, row)) + "\n" for row in rows.tolist()))


def cut(connection):
    with socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as same:
        same.shutdown(socket.SHUT_RDWR)


class Work:
    """The jobs, and what those that committed have left in the tables."""

    def __init__(self):
        self.lock, self.balances, self.batches, self.done = Lock(), Counter(), 0, Counter()

    def transfer(self, connection, draw):
        payer, payee = draw.sample(range(1, ACCOUNTS + 1), 2)
        amount = draw.randint(1, 99)
        change = "UPDATE accounts SET balance = balance + %s WHERE id = %s"
        with suppress(errors.SerializationFailure):
            with connection.transaction():
                connection.execute(change, (-amount, payer))
                connection.execute(change, (amount, payee))
            with self.lock:
                self.balances.update({payer: -amount, payee: amount})

    def audit(self, connection, draw):
        totals = connection.execute("SELECT count(*), sum(balance) FROM accounts").fetchone()
        assert totals == (ACCOUNTS, 0)

    def slide(self, connection, draw):
        with connection.transaction():
            with connection.cursor().copy("COPY links FROM STDIN") as copy:
                copy_in(copy, batch(self.batches))
            connection.execute(
                "DELETE FROM links WHERE batch <= %s", (self.batches - KEPT_BATCHES,)
            )
        self.batches += 1

    def scratch(self, connection, draw):
        kind = draw.choice(["", "TEMP"])
        connection.execute(f"CREATE {kind} TABLE passing AS SELECT * FROM Degree(ON links)")
        assert value(connection, "SELECT sum(in_degree - out_degree) FROM passing") == 0
        connection.execute("DROP TABLE passing")

    def search(self, connection, draw):
        with connection.transaction():
            numbers = connection.execute("SELECT DISTINCT batch FROM links").fetchall()
            rows = np.concatenate([batch(number) for (number,) in numbers])
            labels = connection.execute("SELECT * FROM ConnectedComponents(ON links)").fetchall()
            start = int(draw.choice(rows)[0])
            call = f"ShortestPath(ON links Source({start}) EdgeWeight('weight'))"
            reached = dict(connection.execute(f"SELECT id, distance FROM {call}").fetchall())
        # SciPy would add up the weights of parallel edges.
        rows = rows[np.argsort(rows[:, 2], kind="stable")]
        rows = rows[np.unique(rows[:, :2], axis=0, return_index=True)[1]]
        graph = coo_array((rows[:, 2], rows[:, :2].T), shape=(VERTICES, VERTICES)).tocsr()
        _, parts = connected_components(graph, connection="weak")
        smallest, ends = np.unique(parts, return_index=True)[1], np.unique(rows[:, :2])
        assert dict(labels) == dict(zip(ends, smallest[parts[ends]], strict=True))
        distances = dijkstra(graph, indices=start)
        assert reached == {key: distances[key] for key in np.flatnonzero(np.isfinite(distances))}

    def rank_large(self, connection, draw):
        vertices = LARGE // 10 + draw.randrange(1000)
        edges = f"SELECT n % {vertices}, n * 7919 % {vertices} FROM generate_series(1, {LARGE}) n"
        connection.execute("SET graph_memory = '16MB'" if IS_LONG else "SET graph_memory = '1MB'")
        call = f"PageRank(ON ({edges}) MaxIterNum(5) Threshold(0))"
        found = connection.execute(f"SELECT count(*), sum(pagerank) FROM {call}").fetchone()
        assert found == (vertices, pytest.approx(1))

    def group_large(self, connection, draw):
        keys = f"SELECT (n / 2)::text AS key FROM generate_series(0, {LARGE - 1}) n"
        pairs = f"SELECT key FROM ({keys}) k GROUP BY key HAVING count(*) = 2"
        assert value(connection, f"SELECT count(*) FROM ({pairs}) p") == LARGE // 2

    def cancel(self, connection, draw):
        # Repeated, since a cancel that comes before its statement stops nothing.
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(connection.execute, ENDLESS)
            while not running.done():
                time.sleep(draw.random() / 2)
                connection.cancel_safe()
        assert isinstance(running.exception(), errors.QueryCanceled)

    def time_out_a_write(self, connection, draw):
        connection.execute(f"SET statement_timeout = {draw.randint(1, 400)}")
        endless = "SELECT n, n, 1, -1 FROM generate_series(1, 100000000000) n"
        with pytest.raises(errors.QueryCanceled):
            connection.execute(f"INSERT INTO links {endless}")

    def vanish_in_a_loop(self, connection, draw):
        Timer(draw.random() / 2, cut, [connection]).start()
        with pytest.raises(psycopg.OperationalError):
            connection.execute(ENDLESS)

    def vanish_in_a_transaction(self, connection, draw):
        connection.execute("BEGIN; INSERT INTO accounts VALUES (0, 1)")
        connection.execute("CREATE TEMP TABLE left_over AS SELECT * FROM generate_series(1, 50000)")
        connection.execute("DECLARE open CURSOR FOR SELECT * FROM generate_series(1, 1000000000)")
        connection.execute("FETCH 10 FROM open")
        with suppress(errors.SerializationFailure):
            connection.execute("UPDATE links SET weight = 0")
        cut(connection)

    def vanish_in_a_copy(self, connection, draw):
        with pytest.raises(psycopg.OperationalError):
            with connection.cursor().copy("COPY links FROM STDIN") as copy:
                copy_in(copy, batch(draw.randrange(1 << 30)))
                cut(connection)

    def clients(self):
        return [
            [self.transfer, self.audit],
            [self.transfer],
            [self.slide, self.scratch],
            [self.search],
            [self.rank_large, self.group_large],
            [self.cancel, self.time_out_a_write],
            [self.vanish_in_a_loop, self.vanish_in_a_transaction, self.vanish_in_a_copy],
        ]

    def client(self, server, jobs, seed):
        draw, deadline = random.Random(seed), time.monotonic() + SECONDS / ROUNDS
        while time.monotonic() < deadline:
            for job in jobs:
                connection = server.connect()
                try:
                    job(connection, draw)
                finally:
                    connection.close()
                with self.lock:
                    self.done[job.__name__] += 1

    def check(self, connection):
        found = dict(connection.execute("SELECT id, balance FROM accounts").fetchall())
        assert found == {key: self.balances[key] for key in range(1, ACCOUNTS + 1)}
        kept = range(max(0, self.batches - KEPT_BATCHES), self.batches)
        wanted = sorted(tuple(row) for number in kept for row in batch(number).tolist())
        assert sorted(connection.execute("SELECT * FROM links").fetchall()) == wanted


@dataclass
class Held:
    memory: int
    handles: int
    threads: int
    disk: int


def held_at_rest(server):
    """Waits until the server has let go of the clients that left."""
    process = Path(f"/proc/{server.process.pid}")
    until(lambda: server.metric("asterism_connections") == 0)
    with server.connect() as connection:
        running = "SELECT count(*) FROM asterism.queries WHERE state IN ('running', 'queued')"
        until(lambda: value(connection, running) == 1)
        spilled = "SELECT spill FROM asterism.resources"
        until(lambda: value(connection, spilled) == 0)
    time.sleep(1)
    status = dict(line.split(":") for line in (process / "status").read_text().splitlines())
    files = (path for name in ("data", "spill") for path in (server.folder / name).rglob("*"))
    return Held(
        memory=1024 * int(status["RssAnon"].split()[0]),
        handles=len(list((process / "fd").iterdir())),
        threads=int(status["Threads"]),
        disk=sum(path.stat().st_size for path in files),
    )


def test_the_server_stays_level_and_the_data_is_right(start, tmp_path):
    (tmp_path / "spill").mkdir()
    flags = ["--data", "data", "--spill-dir", "spill", "--memory-limit", str(LIMIT)]
    server, work, rounds = start(*flags), Work(), []
    with server.connect() as connection:
        connection.execute(TABLES)
        work.slide(connection, None)
    for number in range(ROUNDS):
        with ThreadPoolExecutor(len(work.clients())) as threads:
            running = [
                threads.submit(work.client, server, jobs, f"{number} {place}")
                for place, jobs in enumerate(work.clients())
            ]
        for client in running:
            client.result()
        rounds.append(held_at_rest(server))
        print(number, *astuple(rounds[-1]), flush=True)
    print(dict(work.done))

    assert max(held.handles for held in rounds) <= rounds[0].handles + 2
    if IS_LONG:
        quarter = ROUNDS // 4
        for name, slack in (("memory", 16 << 20), ("disk", 8 << 20), ("threads", 8)):
            sizes = [getattr(held, name) for held in rounds]
            assert median(sizes[-quarter:]) <= median(sizes[quarter : 2 * quarter]) + slack, name
    with server.connect() as connection:
        work.check(connection)
    assert server.stop() == 0
    with start(*flags).connect() as connection:
        work.check(connection)
