"""petscmomentum-compare as a user runs it, checked against what the applications count themselves."""
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harness import BUILD, LIBRARY, MPI_ENVIRONMENT, ROOT, built
from petsc_build import petsc_has

ENVIRONMENT = {**os.environ, **MPI_ENVIRONMENT}
NEWTON = ("--only", "newtonls")


def tool():
    return built("bin/petscmomentum-compare")


def application(*options):
    return [built("compare/application"), *options]


def script(*options):
    pytest.importorskip("petsc4py")
    return [sys.executable, ROOT / "tests/compare/script.py", *options]


def compare(options, command, program=None, env=None):
    return subprocess.run([*map(str, program or [tool()]), *map(str, options), "--", *map(str, command)], text=True,
                          capture_output=True, env={**ENVIRONMENT, **(env or {})}, timeout=120)


def results(options, command, **more):
    return {row["name"]: row for row in json.loads(compare(["--json", *options], command, **more).stdout)["candidates"]}


def only(*candidates):
    return ["--only", "none", *(word for options in candidates for word in ("--candidate", options))]


def processes_with(argument):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if os.fsencode(argument) in path.read_bytes():
                found.append(path.parent.name)
        except OSError:
            pass
    return found


def test_table_is_sorted_by_time_and_its_options_work_when_pasted():
    command = [built("examples/bratu"), "-n", "6"]
    done = compare([], command)
    rows = [line.split() for line in done.stdout.splitlines() if " converged " in line]
    assert done.returncode == 0
    types = {"newtonls", "lagqn", "ardm", "nesterov", "qn", "ngmres", "anderson"}
    assert {row[0] for row in rows} == types | {"eisenstat-walker", "old-pc"}
    assert [float(row[7]) for row in rows] == sorted(float(row[7]) for row in rows)
    assert all(row[8:] == ["-snes_type", row[0]] for row in rows if row[0] in types)
    assert rows[0][0] in done.stdout.partition("Fastest: ")[2].splitlines()[0] and "[9/9]" in done.stderr

    pasted = compare(["--only", "lagqn"], command).stdout.splitlines()[-1].split()
    assert pasted == ["-dll_append", str(LIBRARY.parent.resolve() / LIBRARY.name), "-snes_type", "lagqn"]
    view = subprocess.run([*command, *pasted, "-snes_view"], env=ENVIRONMENT, text=True, capture_output=True).stdout
    assert "type: lagqn" in view


@pytest.mark.parametrize("candidate, flag, ranks", [
    ("-snes_type newtonls", "-nested", 1),
    ("-snes_type newtonls -snes_mf", "-own_log", 1),
    ("-snes_type ngmres -npc_snes_type newtonls", "-log_view", 1),
    ("-snes_type lagqn", "-plain", 3),
])
def test_counts_are_those_of_a_run_without_the_tool(tmp_path, candidate, flag, ranks):
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + application(flag, "-counts", tmp_path / "counts")
    subprocess.run([*command, "-dll_append", LIBRARY, *candidate.split()], env=ENVIRONMENT, check=True)
    iterations, residuals, jacobians, norm = map(float, (tmp_path / "counts").read_text().split())
    row = results(only(candidate), command)["extra-1"]
    assert (row["outcome"], row["solves"], row["unknowns"], row["ranks"]) == ("converged", 1, 8, ranks)
    assert (row["iterations"], row["residuals"], row["jacobians"]) == (iterations, residuals, jacobians)
    assert row["residual"] == pytest.approx(norm, rel=1e-6, abs=1e-14)
    assert row["relative_residual"] == pytest.approx(row["residual"] / 92 ** 0.5, rel=1e-6, abs=0)
    assert (row["pc_applications"] == 0) == ("-snes_mf" in candidate)
    if ranks == 1:
        assert row["reductions"] == 0
    elif row["reductions"] is not None:  # unknown where PETSc's own counter is blind
        assert row["reductions"] >= iterations
    assert 0 < row["memory_growth"] < row["memory"] and row["time"] > 0


def test_log_view_still_works(tmp_path):
    results(NEWTON, application("-log_view", f":{tmp_path}/log"))
    assert any(line.split()[:2] == ["SNESSolve", "1"] for line in (tmp_path / "log").read_text().splitlines())


def test_solves_add_up_over_a_second_initialisation():
    once, twice = (results(NEWTON, application(flag))["newtonls"] for flag in ("-once", "-twice"))
    assert (twice["solves"], twice["residuals"]) == (2, 2 * once["residuals"])


def test_a_failure_that_the_time_stepper_mends_is_no_divergence():
    rows = results(only("-ts_max_snes_failures -1", "-ts_max_snes_failures 1"), application("-step", "-snes_mf"))
    mended, fatal = rows["extra-1"], rows["extra-2"]
    assert (mended["outcome"], mended["solves"], mended["retries"], mended["failures"]) == ("converged", 4, 1, 0)
    assert fatal["outcome"] == "diverged"


def test_each_failure_is_a_row_with_its_cause_after_the_successes():
    rows = results(only("-snes_max_it 1", "-segfault", "-refuse", "-quit", "-snes_type nosuch", "-snes_typo 1"),
                   application())
    assert list(rows)[0] == "extra-6" and rows["extra-6"]["unused_options"] == ["-snes_typo"]
    expected = [("diverged", "DIVERGED_MAX_IT"), ("crashed", "SEGV"), ("crashed", "The density is negative"),
                ("crashed", "in the middle of a solve"), ("crashed", "SNES type nosuch")]
    for number, (outcome, cause) in enumerate(expected, 1):
        assert rows[f"extra-{number}"]["outcome"] == outcome and cause in rows[f"extra-{number}"]["cause"]


def test_a_false_convergence_is_not_recommended():
    report = json.loads(compare(["--json", *NEWTON, "--candidate", "-snes_type ksponly"], application()).stdout)
    assert report["fastest"] == "newtonls"
    assert any(note.startswith("extra-1") and "far above" in note for note in report["notes"])


def test_time_limit_leaves_no_rank_behind(tmp_path):
    row = results([*NEWTON, "--time-limit", "1.5"], ["mpiexec", "-n", "2", *application("-hang", "-counts", tmp_path)])
    assert row["newtonls"]["outcome"] == "timed out"
    assert not processes_with(tmp_path)


def test_a_process_that_detached_itself_is_ended(tmp_path):
    sleeper = f"import os, time; os.fork() and os._exit(0); os.setsid(); time.sleep(60)  # {tmp_path}"
    assert results(NEWTON, [sys.executable, "-c", sleeper])["newtonls"]["outcome"] == "no solve"
    assert not processes_with(tmp_path)


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_the_finished_rows_and_leaves_nothing_behind(tmp_path, interruption):
    script = f'case "$PETSC_OPTIONS" in *-wait*) touch {tmp_path}/waiting; sleep 60;; *) exec "$0";; esac'
    # A shell's background job ignores SIGINT, and so would the tool.
    process = subprocess.Popen([tool(), *NEWTON, "--candidate", "-wait", "--", "sh", "-c", script, *application()],
                               env=ENVIRONMENT, text=True, stdout=subprocess.PIPE,
                               preexec_fn=lambda: signal.signal(interruption, signal.SIG_DFL))
    while not (tmp_path / "waiting").exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(interruption)
    assert "Fastest: newtonls" in process.communicate(timeout=30)[0]
    assert process.returncode == 130 and not processes_with(tmp_path)


def test_an_application_that_sets_the_type_itself():
    rows = results(["--only", "lagqn,newtonls"], application("-insist"))
    assert rows["newtonls"]["outcome"] == "converged"
    assert rows["lagqn"]["outcome"] == "overridden" and "newtonls ran instead of lagqn" in rows["lagqn"]["cause"]


def test_a_candidate_wins_over_the_command_line_and_the_users_environment_stays():
    row = results(["--only", "lagqn"], application("-snes_type", "ncg", "-dll_prepend", LIBRARY),
                  env={"PETSC_OPTIONS": "-snes_max_it 1"})["lagqn"]
    assert (row["solver_type"], row["reason"]) == ("lagqn", "DIVERGED_MAX_IT")


def test_an_application_that_solves_nothing_is_run_once():
    done = compare([], application("-idle"))
    assert done.returncode == 1 and "solves nothing" in done.stdout and "[2/" not in done.stderr
    assert "must call PetscInitialize" in compare([], ["true"]).stdout


def test_prefix():
    command = application("-solver_prefix", "flow_")
    assert "try --prefix flow_" in compare(["--prefix", "heat_"], command).stdout
    for given in (["--prefix", "flow_"], []):
        row = results([*given, "--only", "lagqn"], command)["lagqn"]
        assert (row["outcome"], row["options"]) == ("converged", "-flow_snes_type lagqn")
    assert compare(["--prefix", "*", *only(*2 * ["-snes_type qn"])], command).stdout.endswith(" -flow_snes_type qn\n")


def test_any_prefix_leaves_out_the_solvers_inside():
    row = results(["--prefix", "*", *only("-snes_type ngmres -npc_snes_type newtonls -snes_typo")], application())
    row = row["extra-1"]
    assert (row["solver_type"], row["solves"], row["prefixes"]) == ("ngmres", 1, [""])
    assert row["jacobians"] > 0 and row["unused_options"] == ["-snes_typo"]


@pytest.mark.parametrize("naming, prefix", [("id", "solve_*"), ("letters", "*")])
def test_a_prefix_that_changes_with_each_run(naming, prefix):
    report = json.loads(compare(["--json", "--only", "lagqn"], script("-naming", naming, "-solves", "2")).stdout)
    row = report["candidates"][0]
    assert (report["prefix"], report["options"]) == (prefix, "-snes_type lagqn")
    assert (row["outcome"], row["solver_type"], row["solves"]) == ("converged", "lagqn", 2)


@pytest.mark.parametrize("options", ["-ksp_type preonly -pc_type lu", "-naming id"])
def test_uzawa_against_a_direct_solver_in_a_script_that_starts_its_own_log(options):
    rows = results(["--ksp"], script("-linear", "-solves", "2", *options.split()))
    for name, solver in (("as-given", "preonly"), ("uzawa", "uzawa")):
        assert (rows[name]["outcome"], rows[name]["solver_type"], rows[name]["solves"]) == ("converged", solver, 2)
        assert rows[name]["relative_residual"] < 1e-5


def test_a_script_cannot_replace_part_of_a_candidate():
    row = results(["--ksp", "--only", "uzawa"], script("-linear", "-naming", "fixed", "-keep_type"))["uzawa"]
    assert (row["outcome"], row["solver_type"]) == ("converged", "uzawa")


def test_bounds_bring_the_vi_solvers():
    rows = results([], application("-bounds"))
    assert set(rows) == {"vinewtonrsls", "vinewtonssls", "lagqn", "ardm", "nesterov"}
    assert all(row["outcome"] == "converged" and row["distance_from_newton"] < 1e-6 for row in rows.values())


def test_many_solves_bring_the_best_lagging():
    done = compare(["--json"], application("-step", "-snes_fd", "-ts_max_snes_failures", "-1"))
    row = next(row for row in json.loads(done.stdout)["candidates"] if row["name"] == "lagging")
    assert row["outcome"] == "converged" and "-snes_type newtonls -snes_lag_" in row["options"]
    assert done.stderr.count("] lagging ") == 5


def test_another_solution_than_newtons_is_flagged_and_not_recommended():
    report = json.loads(compare(["--json", *NEWTON, "--candidate", "-guess -2"], script()).stdout)
    distances = {row["name"]: row["distance_from_newton"] for row in report["candidates"]}
    assert distances == {"newtonls": 0, "extra-1": pytest.approx(1, rel=0.01)}  # roots at -1 and 1, a guess of 2
    assert report["fastest"] == "newtonls" and "differs from Newton's" in report["notes"][0]


def test_on_several_ranks_another_numbering_is_no_other_solution():
    candidates = [*NEWTON, "--candidate", "-negative_entry 1", "--candidate", "-guess -2"]
    command = ["mpiexec", "-n", "2", *script("-negative_entry", "0")]
    report = json.loads(compare(["--json", *candidates], command).stdout)
    distances = {row["name"]: row["distance_from_newton"] for row in report["candidates"]}
    assert distances["extra-1"] < 1e-6 and distances["extra-2"] > 0.1


def test_on_several_ranks_solutions_with_the_same_norms_are_told_apart():
    command = ["mpiexec", "-n", "2", *script("-odd_entry", "0")]
    rows = results([*NEWTON, "--candidate", "-odd_entry 5", "--candidate", "-snes_type lagqn"], command)
    assert rows["extra-1"]["sorted_sketch"] == pytest.approx(rows["newtonls"]["sorted_sketch"], rel=1e-6)
    assert rows["extra-1"]["distance_from_newton"] > 0.01 and rows["extra-2"]["distance_from_newton"] < 1e-6


@pytest.mark.skipif(petsc_has("USE_COMPLEX"), reason="imaginary parts count as entries")
def test_the_sorted_sketch_is_the_projection_of_the_sorted_solution():
    # The 8 roots of x^3 + x = 1, ..., 8 fill two steps each, of half an entry.
    sketch = results(NEWTON, ["mpiexec", "-n", "3", *application()])["newtonls"]["sorted_sketch"]
    roots = [part * 2 ** 0.5 for part in sketch]
    assert [x ** 3 + x for x in roots] == pytest.approx([1 + step // 2 for step in range(16)], rel=1e-5)


def test_a_direct_solver_brings_an_old_factorisation_under_gmres():
    rows = results([], [built("examples/bratu"), "-n", "6", "-ksp_type", "preonly", "-pc_type", "lu"])
    old = rows["old-pc"]
    assert "eisenstat-walker" not in rows and "-ksp_type gmres" in old["options"] and not old["unused_options"]
    assert old["pc_applications"] > old["iterations"] == old["jacobians"] and old["distance_from_newton"] < 1e-6


@pytest.mark.parametrize("times, verdict", [
    ({"lagqn": 1.23, "newtonls": 1.24, "qn": 2}, "Fastest: newtonls. A tie with lagqn:"),
    ({"lagqn": 1.23, "newtonls": 2, "qn": 1.24}, "Fastest: lagqn. A tie with qn:"),
    ({"lagqn": 1.1, "newtonls": 1.24}, "Fastest: lagqn.\n"),
])
def test_close_times_are_a_tie(monkeypatch, times, verdict):
    monkeypatch.syspath_prepend(ROOT / "src/compare")
    from petscmomentum_compare import measure, report
    runs = {name: measure.Measurement(measure.CONVERGED, residual=0, time=time) for name, time in times.items()}
    candidates = {name: f"-snes_type {name}" for name in runs}
    assert verdict in report.text(measure.Application(["app"], BUILD), candidates, runs)


def pasted_lines(output):
    return [line[2:] for line in output.partition("Fastest: ")[2].splitlines() if line.startswith("  ")]


def test_a_shell_gives_back_the_pasted_options():
    values = ["run$1.txt", "a b", "it's", "*", os.fsdecode(b"caf\xe9")]
    candidate = " ".join(f'-word{number} "{value}"' for number, value in enumerate(values))
    done = subprocess.run([tool(), *only(candidate), "--", *application()], capture_output=True,
                          env={**ENVIRONMENT, "PYTHONIOENCODING": "utf-8:strict"})
    words = subprocess.check_output(["sh", "-c", b"printf '%s\\n' " + done.stdout.splitlines()[-1]])
    assert os.fsdecode(words).splitlines()[1::2] == values


def test_output_that_is_not_utf8():
    done = compare(NEWTON, application("-latin1"), env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 1 and "Too hot: 90 " in done.stdout and "Traceback" not in done.stderr


@pytest.mark.parametrize("naming", ["fixed", "id"])
def test_a_script_with_options_of_its_own_gets_python_that_works(naming):
    command = script("-naming", naming)
    pasted = pasted_lines(compare(["--only", "lagqn"], command).stdout)
    assert pasted == ["import petscmomentum", 'petsc_options.update({"snes_type": "lagqn"})']
    environment = {**ENVIRONMENT, "PASTED": "\n".join(pasted), "PYTHONPATH": str(BUILD / "python")}
    assert "solved by lagqn" in subprocess.check_output(command, env=environment, text=True)


def test_a_script_without_options_of_its_own_can_stay_as_it_is():
    export = pasted_lines(compare(["--only", "lagqn"], ["sh", "-c", '"$@"', "-", *script()]).stdout)[-1]
    output = subprocess.check_output(["sh", "-c", export + '; "$@"', "-", *script()], env=ENVIRONMENT, text=True)
    assert "solved by lagqn" in output


def test_an_option_that_the_application_sets_is_not_advised_for_the_command():
    output = compare(["--only", "lagqn"], application("-own_option")).stdout
    assert "sets -snes_type itself" in output and "Add to the command" not in output


def test_linear_solvers():
    command = [built("tutorials/ksp/ksp/ex43"), "-mx", "8", "-my", "8", "-stokes_ksp_rtol", "1e-8"]
    assert "try --ksp --prefix stokes_" in compare([], command).stdout
    rows = results(["--ksp", "--prefix", "stokes_", "--candidate", "-stokes_ksp_type fgmres -stokes_ksp_rtol 1e-8"],
                   command)
    assert (rows["as-given"]["solver_type"], rows["uzawa"]["solver_type"]) == ("gmres", "uzawa")
    assert rows["uzawa"]["outcome"] == "converged" and rows["uzawa"]["relative_residual"] < 1.01e-8
    assert rows["extra-1"]["pc_applications"] == rows["extra-1"]["iterations"] > 0


def test_arguments_pass_through_as_they_are(tmp_path):
    arguments = ["a b", "$HOME", "*", "--", "--json", "", "'\"", "; true"]
    script = f"import json, sys; json.dump(sys.argv[1:], open('{tmp_path}/seen', 'w'))"
    compare(NEWTON, [sys.executable, "-c", script, *arguments])
    assert json.loads((tmp_path / "seen").read_text()) == arguments


def test_repeats(tmp_path):
    row = results([*NEWTON, "--repeat", "3"], ["sh", "-c", f'echo run >> {tmp_path}/runs; exec "$0"', *application()])
    assert row["newtonls"]["runs"] == len((tmp_path / "runs").read_text().split()) == 3


def test_plot(tmp_path):
    pytest.importorskip("matplotlib")
    row = results([*NEWTON, "--plot", tmp_path / "plot.svg"], application())["newtonls"]
    times, work, norms = zip(*row["history"])
    assert len(norms) == row["iterations"] + 1 and norms[0] == pytest.approx(92 ** 0.5)
    assert list(times) == sorted(times) and (work[0], work[-1]) == (1, row["residuals"])
    assert "residual evaluations" in (tmp_path / "plot.svg").read_text()


def test_plot_without_matplotlib_is_refused_before_any_run(tmp_path):
    done = compare(["--plot", tmp_path / "plot.svg"], ["true"], program=[sys.executable, "-I", "-S", tool()])
    assert done.returncode == 2 and "needs matplotlib" in done.stderr and "[1/" not in done.stderr


def test_a_moved_installation_finds_its_libraries(tmp_path):
    home = tmp_path / "with space"
    for name in ("bin/petscmomentum-compare", "lib/libpetscmomentum.so", "lib/libpetscmomentumprobe.so"):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(tool() if name.startswith("bin") else BUILD / name, home / name)
    (tmp_path / "link").symlink_to(home / "bin/petscmomentum-compare")
    assert results(["--only", "lagqn"], application(), program=[tmp_path / "link"])["lagqn"]["outcome"] == "converged"


@pytest.mark.parametrize("options, command, message", [
    ([], [], "command after --"),
    ([], ["./no-such-program"], "cannot run ./no-such-program"),
    (["--repeat", "0"], ["true"], "not positive"),
    (["--time-limit", "nan"], ["true"], "not positive"),
    (["--only", "newton"], ["true"], "no candidate is called 'newton'"),
    (["--candidate", "ncg"], ["true"], "expected PETSc options"),
    (["--prefix=-stokes_"], ["true"], "without a dash"),
    (["-snes_monitor"], ["true"], "go after --"),
])
def test_bad_input(options, command, message):
    done = compare(options, command)
    assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr
