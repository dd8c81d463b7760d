"""Builds and runs processes, for their time and peak memory."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .report import Report


@dataclass(frozen=True)
class Bench:
    """What every suite is given."""

    binaries: Path
    folder: Path
    scale: int
    factor: float
    runs: int
    report: Report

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


def build(root: Path, *targets: str) -> Path:
    """Gives the folder that the binaries are in."""
    subprocess.run(["cargo", "build", "--release", *targets], cwd=root, check=True)
    metadata = ["cargo", "metadata", "--no-deps", "--format-version=1"]
    target: str = json.loads(subprocess.check_output(metadata, cwd=root))["target_directory"]
    return Path(target) / "release"


@cache
def crates() -> Path:
    return build(Path(__file__).with_name("crates")) / "benchmark-crates"


def literal(value: object) -> str:
    """A number, or anything else as SQL text."""
    return str(value) if isinstance(value, int) else "'" + str(value).replace("'", "''") + "'"


def check(agrees: bool, what: str) -> None:
    if not agrees:
        raise SystemExit(f"wrong answer: {what}")
