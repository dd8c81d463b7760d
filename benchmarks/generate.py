"""Seeded graphs, as Parquet files with the columns `src`, `dst` and `weight`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

Ids = NDArray[np.int64]

SEED = 1
EDGE_FACTOR = 16


def kronecker(scale: float, random: np.random.Generator) -> tuple[Ids, Ids]:
    """Graph500's generator. Its loops and repeated edges stay."""
    a, b, c = 0.57, 0.19, 0.19
    count = EDGE_FACTOR << int(scale)
    sources, targets = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for bit in range(int(scale)):
        draw = random.random(count, dtype=np.float32)
        sources |= (draw >= a + b).astype(np.int64) << bit
        targets |= ((draw >= a) & (draw < a + b) | (draw >= a + b + c)).astype(np.int64) << bit
    return sources, targets


def roads(scale: float, random: np.random.Generator) -> tuple[Ids, Ids]:
    """A square grid that lacks a tenth of its streets. Each street has a row for either way."""
    side = int(2 ** (scale / 2))
    corners = np.arange(side * side, dtype=np.int64).reshape(side, side)
    tails = np.concatenate([corners[:, :-1].ravel(), corners[:-1].ravel()])
    heads = np.concatenate([corners[:, 1:].ravel(), corners[1:].ravel()])
    kept = random.random(len(tails)) >= 0.1
    return np.concatenate([tails[kept], heads[kept]]), np.concatenate([heads[kept], tails[kept]])


def communities(scale: float, random: np.random.Generator) -> tuple[Ids, Ids]:
    """Planted groups of 20 to 2,000 vertices. Three edges in ten go anywhere."""
    count = round(2**scale)
    ends = np.minimum(np.cumsum((20 * 100 ** random.random(count)).astype(np.int64)), count)
    starts = np.concatenate([[0], ends[:-1]])
    sources = random.integers(0, count, EDGE_FACTOR // 2 * count, dtype=np.int64)
    group = np.searchsorted(ends, sources, side="right")
    near = random.integers(starts[group], ends[group])
    anywhere = random.integers(0, count, len(sources))
    return sources, np.where(random.random(len(sources)) < 0.3, anywhere, near)


def uniform(degree: int, scale: float, random: np.random.Generator) -> tuple[Ids, Ids]:
    """So many edges for each vertex, between any two."""
    count = round(2**scale)
    sources, targets = random.integers(0, count, (2, degree * count), dtype=np.int64)
    return sources, targets


def as_text(keys: Ids) -> pa.Array:
    """Keys of about 24 characters."""
    return pc.binary_join_element_wise("user", pa.array(keys).cast(pa.string()), "-")


Shape = Callable[[float, np.random.Generator], tuple[Ids, Ids]]
GRAPHS: dict[str, tuple[Shape, Callable[[Ids], pa.Array]]] = {
    "graph500": (kronecker, pa.array),
    "graph500-text": (kronecker, as_text),
    "uniform": (partial(uniform, EDGE_FACTOR), pa.array),
    # Its vertices weigh more than its edges.
    "sparse-text": (partial(uniform, 3), as_text),
    "roads": (roads, pa.array),
    "communities": (communities, pa.array),
}


def graph_file(name: str, scale: float, folder: Path) -> Path:
    """The graph's file, with shuffled rows and keys scattered over 63 bits. It is made once."""
    path = folder / f"{name}-{scale:g}.parquet"
    if not path.exists():
        shape, spell = GRAPHS[name]
        random = np.random.default_rng(SEED)
        sources, targets = shape(scale, random)
        keys = spell(random.integers(0, 2**63 - 1, round(2**scale), dtype=np.int64))
        order = random.permutation(len(sources))
        columns = {
            "src": keys.take(sources[order]),
            "dst": keys.take(targets[order]),
            "weight": random.integers(1, 256, len(order), dtype=np.int32),
        }
        unfinished = path.with_suffix(".partial")
        pq.write_table(pa.table(columns), unfinished)
        unfinished.rename(path)
    return path
