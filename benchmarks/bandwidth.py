"""The results of bandwidth.cpp, which times itself and so is no suite of cases."""
from __future__ import annotations

from typing import Any, Iterator, Sequence

from .targets import Target, rank_count


def bandwidth_targets(rows: Sequence[dict[str, Any]]) -> Iterator[Target]:
    for row in rows:
        subject = f"{row['method']}, own time / its bytes at triad bandwidth, {rank_count(row['ranks'])}"
        if "error" in row:
            yield Target(subject, "<= 1.3", row["error"], False)
        else:
            yield Target(subject, "<= 1.3", f"{row['ratio']:.2f} at {row['unknowns']} unknowns", row["ratio"] <= 1.3)


def bandwidth_rows(rows: Sequence[dict[str, Any]]) -> list[list[str]]:
    return [["method", "ranks", "unknowns", "vector streams per step", "own ms per step", "triad GB/s", "ratio"],
            *([row["method"], *(str(row[key]) for key in ("ranks", "unknowns", "streams")),
               f"{1e3 * row['seconds_per_step']:.1f}", f"{row['triad'] / 1e9:.1f}", f"{row['ratio']:.2f}"]
              for row in rows if "error" not in row)]
