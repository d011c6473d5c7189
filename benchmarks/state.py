"""The distance between two final states, in PETSc's binary format."""
from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import Sequence


def entries(path: Path) -> Sequence[float]:
    data = path.read_bytes()
    header = 8 if any(data[:4]) else 16  # the class and the length, as 32-bit or 64-bit integers
    return struct.unpack_from(f">{(len(data) - header) // 8}d", data, header)


def distance(state: Path, reference: Path, any_order: bool) -> float:
    """Relative to the reference, in the 2-norm. Infinite if the state is missing or has another length."""
    x, y = entries(state) if state.exists() else (), entries(reference)
    if any_order:
        x, y = tuple(sorted(x)), tuple(sorted(y))
    return math.dist(x, y) / (math.hypot(*y) or 1) if len(x) == len(y) else math.inf
