"""Plots. matplotlib is optional, so it is imported on demand."""
from __future__ import annotations

import importlib
from pathlib import Path
from typing import Any, Mapping

from .measure import Measurement


def new_figure(width: float, height: float) -> Any:
    """Raises ImportError without matplotlib."""
    return importlib.import_module("matplotlib.figure").Figure(figsize=(width, height), constrained_layout=True)


def formats() -> list[str]:
    return sorted(new_figure(1, 1).canvas.get_supported_filetypes())


def plot_histories(results: Mapping[str, Measurement], family: str, path: Path) -> None:
    figure = new_figure(11, 4.5)
    by_work, by_time = figure.subplots(1, 2, sharey=True)
    for name, result in results.items():
        if result.history:
            times, work, norms = zip(*result.history)
            label = name if result.converged else f"{name} ({result.outcome})"
            style = "-" if result.converged else ":"
            by_work.semilogy(work, norms, style, label=label)
            by_time.semilogy(times, norms, style, label=label)
    by_work.set_xlabel("residual evaluations" if family == "snes" else "preconditioner applications")
    by_work.set_ylabel("residual norm")
    by_time.set_xlabel("seconds")
    for axes in (by_work, by_time):
        axes.grid(alpha=0.3)
    if by_time.lines:
        by_time.legend()
    if any(result.solves > 1 for result in results.values()):
        figure.suptitle("The first solve")
    figure.savefig(path)
