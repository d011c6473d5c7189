"""Numbers and tables as text."""
from __future__ import annotations

from typing import Container, Sequence


def scientific(value: float | None) -> str:
    return "-" if value is None else f"{value:.1e}"


def seconds(value: float) -> str:
    return f"{value:.3g}" if value < 1000 else f"{value:.0f}"


def aligned(rows: Sequence[Sequence[str]], left: Container[int]) -> str:
    """Columns are right-aligned but for those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(cell.ljust(width) if i in left else cell.rjust(width)
                               for i, (cell, width) in enumerate(zip(row, widths))).rstrip() for row in rows)


def markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])
