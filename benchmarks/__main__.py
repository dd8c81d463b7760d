"""Builds Asterism, and runs the suites that are named, or all of them."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from . import cluster, engines, graphs, library, server, spilling, tables
from .measure import Bench

SUITES = {
    "functions": graphs.functions,
    "vertex-program": graphs.vertex_program,
    "library": library.kernels,
    "communities": library.communities,
    "graphblas": library.matrices,
    "pregel": engines.pregel,
    "products": engines.products,
    "mixed": engines.mixed,
    "spilling": spilling.tenth,
    "billion": spilling.billion,
    "stores": spilling.stores,
    "contention": spilling.contention,
    "cluster": cluster.cluster,
    "csv-load": tables.csv_load,
    "inserts": tables.inserts,
    "streaming": server.streaming,
    "latency": server.latency,
    "connections": server.connections,
}


def build(with_rocksdb: bool) -> Path:
    root = Path(__file__).parent.parent
    targets = ["--workspace", "--bins", "--examples"]
    targets += ["--features", "asterism-db/rocksdb"] if with_rocksdb else []
    subprocess.run(["cargo", "build", "--release", *targets], cwd=root, check=True)
    metadata = ["cargo", "metadata", "--no-deps", "--format-version=1"]
    target: str = json.loads(subprocess.check_output(metadata, cwd=root))["target_directory"]
    return Path(target) / "release"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--scale", type=int, default=20, help="about 2^SCALE vertices")
    parser.add_argument("--runs", type=int, default=3, help="how many to take the median of")
    default = Path(tempfile.gettempdir()) / "asterism-benchmarks"
    parser.add_argument("--folder", type=Path, default=default, help="where the graphs are kept")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - SUITES.keys():
        parser.error(f"there is no suite {min(unknown)}; choose from {', '.join(SUITES)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    names = arguments.suites or list(SUITES)
    bench = Bench(build("stores" in names), arguments.folder, arguments.scale, arguments.runs)
    for name in names:
        SUITES[name](bench)


main()
