"""Builds Asterism, and runs the suites that are named, or all of them."""

import argparse
import tempfile
from pathlib import Path

from . import cluster, engines, graphs, library, peers, phases, server, spilling, tables, tpch
from .measure import Bench, build
from .report import Report

SUITES = {
    "functions": graphs.functions,
    "peers": peers.peers,
    "phases": phases.phases,
    "cached": phases.cached,
    "growth": phases.growth,
    "small": phases.small,
    "vertex-program": graphs.vertex_program,
    "library": library.kernels,
    "communities": library.communities,
    "graphblas": library.matrices,
    "pregel": engines.pregel,
    "products": engines.products,
    "mixed": engines.mixed,
    "spilling": spilling.tenth,
    "sweep": spilling.sweep,
    "billion": spilling.billion,
    "stores": spilling.stores,
    "contention": spilling.contention,
    "cluster": cluster.cluster,
    "tpch": tpch.tpch,
    "tpch-tight": tpch.tight,
    "csv-load": tables.csv_load,
    "inserts": tables.inserts,
    "streaming": server.streaming,
    "latency": server.latency,
    "connections": server.connections,
}


def binaries(with_rocksdb: bool) -> Path:
    features = ["--features", "asterism-db/rocksdb"] if with_rocksdb else []
    targets = ["--workspace", "--bins", "--example", "vertex_program"]
    return build(Path(__file__).parent.parent, *targets, *features)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--scale", type=int, default=20, help="about 2^SCALE vertices")
    parser.add_argument("--factor", type=float, default=1, help="the scale factor of TPC-H")
    parser.add_argument("--runs", type=int, default=3, help="how many to take the median of")
    default = Path(tempfile.gettempdir()) / "asterism-benchmarks"
    parser.add_argument("--folder", type=Path, default=default, help="for the data and the results")
    parser.add_argument("--binaries", type=Path, help="a release folder to use instead of building")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - SUITES.keys():
        parser.error(f"there is no suite {min(unknown)}; choose from {', '.join(SUITES)}")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    names = arguments.suites or list(SUITES)
    built, folder = arguments.binaries or binaries("stores" in names), arguments.folder.resolve()
    for name in names:
        report = Report(folder / "results" / name)
        SUITES[name](
            Bench(built, folder, arguments.scale, arguments.factor, arguments.runs, report)
        )
    print(f"\nThe tables, JSON and charts are in {folder / 'results'}")


main()
