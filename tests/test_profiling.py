"""What PETSc prints at the end of a run, -citations and -log_view, knows of the solvers that were used."""
import re

import pytest

from harness import run_tutorial

PAPERS = ["nguyen2018accelerated", "brown2013lowrank", "zhang2015parameter"]


@pytest.mark.parametrize("tutorial, options, expected", [
    ("snes/ex5", "-snes_type newtonls", []),
    ("snes/ex5", "-snes_type ardm -snes_grid_sequence 1", PAPERS[:1]),
    ("snes/ex5", "-snes_type nesterov -npc_snes_type ardm", PAPERS[:1]),
    ("snes/ex5", "-snes_type lagqn", PAPERS[1:2]),
    ("snes/ex5", "-snes_linesearch_type safecp", PAPERS[1:2]),
    ("snes/ex19", "-ksp_type uzawa -pc_fieldsplit_0_fields 0,1,2 -pc_fieldsplit_1_fields 3", PAPERS[2:]),
])
def test_citations_list_each_paper_used_once(tutorial, options, expected):
    result = run_tutorial(tutorial, f"{options} -citations")
    assert result.returncode == 0, result.stdout
    assert re.findall("|".join(PAPERS), result.stdout) == expected


@pytest.mark.parametrize("name", ["ardm", "nesterov", "lagqn"])
def test_log_view_counts_the_residuals(name):
    result = run_tutorial("snes/ex5", f"-da_refine 2 -snes_type {name} -snes_view -log_view", ranks=2)
    assert result.returncode == 0, result.stdout
    counted = re.search(r"total number of function evaluations=(\d+)", result.stdout)[1]
    assert re.search(r"(?m)^SNESFunctionEval +(\d+)", result.stdout)[1] == counted
    assert re.search(r"(?m)^SNESSolve +1 +\S+ +\S+ +\S+ +[1-9]", result.stdout), "no flops"
