"""Plots the residual norm against residual evaluations on the problems of the `paper` example."""
import argparse
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

try:
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("The plots need matplotlib; `make deps` installs Debian's.")

MOST_RESIDUALS = 1500
TOLERANCE = 1e-8


class Problem(NamedTuple):
    title: str
    options: str
    alpha: float  # the largest of the paper's steps


class Solver(NamedTuple):
    label: str
    options: str
    colour: str
    style: str


PROBLEMS = [
    Problem("Poisson", "-problem poisson", 0.1),
    Problem("Convection, c = 1", "-problem convection", 0.1),
    Problem("Convection, c = 50", "-problem convection -velocity 50", 0.1),
    Problem("Nonlinear elliptic", "-problem elliptic", 0.015),
    Problem("Burgers", "-problem burgers", 5),
]

SOLVERS = [
    Solver("ardm", "-snes_type ardm", "#0072b2", "-"),
    Solver("ardm as published, given α",
           "-snes_type ardm -snes_ardm_extrapolation classic -snes_ardm_alpha {alpha}", "#0072b2", "--"),
    Solver("nesterov", "-snes_type nesterov", "#d55e00", "-"),
    Solver("nesterov as published, given α", "-snes_type nesterov -snes_nesterov_alpha {alpha}", "#d55e00", "--"),
    Solver("PETSc's anderson", "-snes_type anderson", "#009e73", "-"),
    Solver("PETSc's Jacobian-free Newton", "-snes_mf -snes_ksp_ew", "black", ".:"),
]


def history(example: Path, problem: Problem, solver: Solver) -> tuple[list[int], list[float]]:
    """The number of residual evaluations and the residual norm at each iteration."""
    options = (f"{problem.options} {solver.options.format(alpha=problem.alpha)} -pc_type none -monitor_work "
               f"-snes_atol {TOLERANCE} -snes_max_funcs {MOST_RESIDUALS}")
    output = subprocess.run([example.resolve(), *options.split()], check=True, text=True, stdout=subprocess.PIPE).stdout
    points = re.findall(r"after (\d+) residuals the norm is (\S+)", output)
    return [int(count) for count, _ in points], [float(norm) for _, norm in points]


def draw(example: Path) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    *panels, key = figure.subplots(2, 3, sharey=True).flat
    for panel, problem in zip(panels, PROBLEMS):
        for solver in SOLVERS:
            counts, norms = history(example, problem, solver)
            print(f"{problem.title}, {solver.label}: {norms[-1]:.1e} after {counts[-1]} residuals")
            panel.semilogy(counts, norms, solver.style, color=solver.colour, label=solver.label, linewidth=1.2)
        panel.set(title=f"{problem.title} (α = {problem.alpha})", xlabel="residual evaluations",
                  xlim=(0, MOST_RESIDUALS), ylim=(TOLERANCE, 1e2))
        panel.grid(color="0.9")
    figure.supylabel("residual norm", fontsize="medium")
    key.axis("off")
    key.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False, title="No preconditioner")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("example", type=Path, help="the built example, build/examples/paper")
    parser.add_argument("image", type=Path, help="the file to write: .png, .svg or .pdf")
    arguments = parser.parse_args()
    draw(arguments.example).savefig(arguments.image, dpi=80)
    print(f"Wrote {arguments.image}")


if __name__ == "__main__":
    main()
