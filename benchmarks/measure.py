"""Runs a process for its time and peak memory, and prints results."""

import statistics
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Bench:
    """What every suite is given."""

    binaries: Path
    folder: Path
    scale: int
    runs: int

    def sql(self, *arguments: str | Path) -> list[str | Path]:
        return [self.binaries / "asterism", "sql", "--format", "csv", *arguments]

    def medians(self, *contestants: Callable[[], float]) -> list[float]:
        """They take turns, so that a drift in the machine's speed falls on all alike."""
        rounds = [[contestant() for contestant in contestants] for _ in range(self.runs)]
        return [statistics.median(times) for times in zip(*rounds, strict=True)]


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_bytes: int
    output: str
    messages: str


def run(command: Sequence[str | Path]) -> Finished:
    # A child of this process would count this one's memory as its own peak.
    timed = ["time", "--format", "%M", *command]
    started = time.perf_counter()
    done = subprocess.run(timed, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode != 0:
        raise SystemExit(f"{command} failed:\n{done.stderr}")
    return Finished(seconds, 1024 * int(done.stderr.split()[-1]), done.stdout, done.stderr)


def literal(value: object) -> str:
    """A number, or anything else as SQL text."""
    return str(value) if isinstance(value, int) else "'" + str(value).replace("'", "''") + "'"


def check(agrees: bool, what: str) -> None:
    if not agrees:
        raise SystemExit(f"wrong answer: {what}")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
