"""The benchmark's arithmetic and its fairness to the peers, on made-up times; then `make benchmark` and `make demo`."""
import importlib.util
import json
import re
import struct
import sys
from dataclasses import replace

import pytest

from harness import BUILD_NAME, ROOT, built, run, tutorials
from petsc_build import petsc_has

sys.path[:0] = [str(ROOT), str(ROOT / "src/compare")]

from benchmarks import __main__ as main, cases, profiles, report, runner, stock, tables, targets  # noqa: E402
from benchmarks.__main__ import is_selected, make_parser, runnable  # noqa: E402
from benchmarks.screening import Screening  # noqa: E402
from benchmarks.shortlist import Shortlist  # noqa: E402
from benchmarks.store import Store  # noqa: E402
from benchmarks.suite import all_suites  # noqa: E402
from benchmarks.suites import ardm, costs, hard, lagqn, large  # noqa: E402
from petscmomentum_compare.measure import Measurement  # noqa: E402

FAILS = None
VECTOR_CLASS = 1211214
BOTH = (cases.NEWTON, cases.LAGQN, cases.ARDM)
SOLVERS = (cases.ARDM, cases.Solver("a", "-a"), cases.Solver("b", "-b"))
CASE = cases.Case("ardm", "made-up", "program", "", SOLVERS)


@pytest.fixture
def race(tmp_path, monkeypatch):
    """Runs a case whose solvers need the given seconds. race.calls lists the runs of the last race."""
    def start(times, name="made-up", reuse=False, residual=1e-9, solvers=SOLVERS, states=None, only=(), **fields):
        def measure(application, options, time_limit, cut_off):
            needed = dict(zip((solver.options for solver in solvers), times))[options]
            start.calls.append(options)
            if states:
                values = dict(zip((solver.options for solver in solvers), states))[options]
                (application.directory / "state").write_bytes(
                    struct.pack(f">ii{len(values)}d", VECTOR_CLASS, len(values), *values))
            for tenths in range(1, int(10 * (needed or 0))):
                if cut_off(Measurement(time=tenths / 10)):
                    return Measurement("cut off", solver_type="t", time=tenths / 10)
            return Measurement("converged" if needed else "diverged", solver_type="t", time=needed or 1,
                               relative_residual=residual if options == cases.ARDM.options else 1e-9)

        start.calls = []
        monkeypatch.setattr(runner, "measure", measure)
        store = Store(tmp_path / "results.json", "wall", "plugin")
        case = replace(CASE, name=name, solvers=solvers, state="-view" if states else "", **fields)
        return runner.Runner(ROOT / "build", store, 3, 60, 3, reuse, only).run(case)

    return start


def outcomes(contest):
    return [entry.result.outcome for entry in contest.runs]


def test_ratio_is_to_the_fastest_peer_that_converges(race):
    assert targets.time_ratio(race([1, FAILS, 2])) == targets.Ratio(0.5)
    assert targets.time_ratio(race([3, 2, 1])) == targets.Ratio(3)
    assert targets.time_ratio(race([1, FAILS, FAILS])) is None


def test_a_peer_that_is_cut_off_gives_a_bound_in_its_favour(race):
    contest = race([1, 50, 20])
    assert outcomes(contest) == ["converged", "cut off", "cut off"]
    assert str(targets.time_ratio(contest)) == "<0.32"


def test_a_peer_that_a_target_names_is_never_cut_off(race):
    assert targets.time_ratio(race([1, 50], solvers=(cases.ARDM, cases.NEWTON))) == targets.Ratio(0.02)


def test_where_we_fail_a_peer_finishes_and_the_target_is_missed(race):
    contests = [race([1, 2.5, 2.5], "won"), race([FAILS, FAILS, 50], "lost")]
    assert outcomes(contests[1]) == ["diverged", "diverged", "converged"]
    speed, coverage = list(ardm.plain_targets(contests))[:2]
    assert (speed.met, speed.measured) == (False, "0.40 over 1 cases, without 1 that we fail")
    assert (coverage.met, coverage.measured) == (False, "1 of 2: lost")
    assert "| lost | 0 | ardm | diverged" in report.document([(ardm.SUITES[0], contests)], [], [])


def test_a_peer_that_times_out_where_we_fail_has_the_benefit_of_the_doubt(race):
    contest = race([FAILS, FAILS, FAILS])
    assert not targets.lost([contest])
    contest.runs[2].result.outcome = "timed out"
    assert targets.lost([contest])


def test_the_mean_is_geometric(race):
    speed = next(targets.speed("", [race([1, 2, 3], "one"), race([1.25, 1, 3], "two")], None, 0.8))
    assert (speed.met, speed.measured) == (True, "0.79 over 2 cases")


def test_a_claim_above_the_tolerance_is_a_failure(race):
    assert outcomes(race([1, 50, 60], residual=1e-6)) == ["inaccurate", "converged", "converged"]


def test_short_cases_are_repeated_on_both_sides_and_long_ones_on_neither(race):
    assert [entry.result.runs for entry in race([1, 1.8, 2.9]).runs] == [3, 3, 1]
    assert [entry.result.runs for entry in race([2, 4, 4]).runs] == [1, 1, 1]


def test_saved_peers_are_reused_unless_their_cut_now_hides_the_winner(race):
    race([2, 4, 10])
    race([2, 4, 10], reuse=True)
    assert race.calls == [cases.ARDM.options]
    race([2, FAILS, 10])
    assert targets.time_ratio(race([20, FAILS, 10], reuse=True)) == targets.Ratio(2)
    assert race.calls == [cases.ARDM.options, "-b"]


def test_a_saved_result_does_not_outlive_its_command(race, tmp_path):
    race([1, 2, 2])
    store = Store(tmp_path / "results.json", "wall", "another plugin")
    assert store.from_other_build(store.contest(CASE))
    assert store.contest(replace(CASE, arguments="-other")) is None
    assert store.contest(replace(CASE, solvers=(*SOLVERS, cases.NEWTON))) is None


def test_each_of_our_solvers_is_judged_on_its_own(race):
    contest = race([4, 3, 2], solvers=BOTH)
    assert [targets.time_ratio(contest.side(name)).value for name in ("lagqn", "ardm")] == [0.75, 0.5]
    assert [(target.met, target.measured[:4]) for target in targets.lagqn_near_ardm("", [contest])] == [
        (False, "1.50")] * 2
    assert lagqn.SUITES[0].table([contest])[1][-4:-2] == ["0.8", "0.5"]


def test_a_peer_is_not_cut_off_before_it_could_beat_our_slower_solver(race):
    contest = race([2, 10, 8], solvers=(cases.ARDM, cases.LAGQN, SOLVERS[1]))
    assert targets.time_ratio(contest.side("lagqn")) == targets.Ratio(1.25)


def test_one_of_our_solvers_can_run_alone(race):
    race([4, 3, 2], solvers=BOTH)
    assert [entry.time for entry in race([9, 9, 9], solvers=BOTH, reuse=True, only=["ardm"]).runs] == [4, 3, 9]


@pytest.mark.parametrize("ranks, reordered", [(1, "other state"), (2, "converged")])
def test_a_new_partition_is_no_other_state(race, ranks, reordered):
    contest = race([4, 3, 2], solvers=BOTH, states=[(3, 4), (4, 3), (4.01, 3)], repartitioned=True, ranks=ranks)
    assert outcomes(contest) == ["converged", reordered, "other state"]


def test_a_final_state_must_agree_with_newtons(race):
    contest = race([4, 3, 2], solvers=BOTH, states=[(3, 4), (3, 4.0001), (3, 4.01)])
    assert outcomes(contest) == ["converged", "converged", "other state"]
    assert contest.runs[2].result.cause == "2.0e-03 from Newton's"
    again = race([4, 3, 2], solvers=BOTH, reuse=True, states=[None, (3,), (3, 4)])
    assert outcomes(again) == ["converged", "other state", "converged"]
    assert outcomes(race([FAILS, 3, 2], solvers=BOTH, states=[(3, 4), (1, 1), (2, 2)]))[1:] == ["converged"] * 2


def test_the_hard_share_is_of_problems_with_a_root_that_no_newton_finds(race):
    solvers = hard.hard_case("", "program -option", "-witness").solvers
    contests = [race(times, name, solvers=solvers, timed=False) for name, times in {
        "a/easy": [1, FAILS, 50, FAILS, FAILS, 1], "a/rescued": [1, FAILS, FAILS, FAILS, FAILS, 1],
        "b/missed": [FAILS] * 5 + [50], "b/rootless": [FAILS] * 6}.items()]
    assert [target.measured for target in hard.hard_targets(contests)] == [
        "0 of 4", "1 of 2", "1 of 4: a/easy", "0 of 2"]
    assert hard.hard_table(contests)[-1] == ["all", "4", "3", "1", "0", "0", "–", "1", "2", "0"]


def test_pseudo_time_stepping_that_uses_up_its_steps_has_failed(monkeypatch):
    solver = hard.pseudo_transient(["-ts_dt 1"])[0]
    for solves, outcome in ((hard.ITERATIONS - 1, "converged"), (hard.ITERATIONS, "diverged")):
        monkeypatch.setattr(runner, "measure", lambda *_, **__: Measurement("converged", solves=solves))
        assert runner.Runner(ROOT / "build", None, 3, 60, 1, False).once(CASE, solver).outcome == outcome


def test_the_headline_is_rounded_and_names_a_lost_case(race):
    contests = [race([1.24, 2, 3], "one"), race([1.87, 2, 3], "two")]
    assert tables.headline("", contests)[0][3:] == ["0.75", "0.9 (`two`)"]
    assert tables.headline("", [*contests, race([FAILS, 2, 3], "lost")])[0][4] == "fails (`lost`)"
    assert [targets.Ratio(value, value > 1).rounded() for value in (0.034, 0.16, 1.26)] == ["0.03", "0.2", "<1.3"]


@pytest.mark.parametrize("families, best", [(["pc"], "pc100 bt ew0.1"), ([], "pc6 none ew0.1")])
def test_screening_tries_the_named_families_or_climbs(monkeypatch, families, best):
    def seconds(_, setting, limit):
        needed = {"pc100": 2, "pc6": 1}.get(setting.method, 4)
        needed += (setting.search != "none") + (setting.linear != "ew0.1")
        return needed if needed <= limit else float("inf")

    monkeypatch.setattr(Screening, "seconds", seconds)
    once = runner.Runner(ROOT / "build", None, 3, 60, 1, False)
    assert Screening(once, CASE, Shortlist("lagqn")).run(families)[0] == best


def test_no_stock_setting_changes_a_tolerance_or_limit_of_the_solve():
    options = " ".join([*stock.METHODS.values(), *stock.LINEAR_SOLVES.values()])
    assert not re.search(r"-snes_(.tol|max_)", options)
    assert all("-snes_stol 0" in case.arguments and "-snes_max_it" in case.arguments
               for suite in all_suites() if suite.shortlist for case in suite.cases())


def test_slow_cases_run_only_when_asked_for():
    def selected(*words):
        suites = all_suites()
        arguments = make_parser(suites).parse_args(words)
        return {(case.suite, case.size) for suite in suites for case in suite.cases()
                if is_selected(suite, case, arguments)}

    slow = {("ardm", "large"), ("growth", "base"), ("growth", "large")}
    assert {("large", "base"), ("memory", "base")} <= selected("--full") - selected()
    assert not slow & selected() and slow <= selected("--full")
    assert selected("--suite", "growth") | selected("--suite", "ardm", "--size", "large") == slow


def test_a_script_is_skipped_without_its_modules(capsys):
    script = replace(CASE, program="script.py", needs=("json",))
    assert runnable([CASE, script, replace(script, needs=("no_such_module",))]) == [CASE, script]
    assert "has no no_such_module" in capsys.readouterr().out


def test_the_large_programs_are_skipped_on_an_old_dolfinx(monkeypatch, capsys):
    case = replace(next(large.large_cases()), needs=())
    for release, kept in (((0, 11), [case]), ((1, 0), [case]), ((0, 5), [])):
        monkeypatch.setattr(main, "dolfinx_release", lambda: release)
        assert runnable([case]) == kept
    assert capsys.readouterr().out.count("has no dolfinx 0.11 or later") == 1


def test_the_gain_from_skipping_the_lifting_stays_out_of_the_ratio(race):
    peer = SOLVERS[1]
    solvers = (peer, cases.LAGQN, large.without_lifting(cases.LAGQN),
               replace(large.without_lifting(peer), role=cases.EXTRA))
    contests = [race([10, 8, 4, 7], "channel", solvers=solvers)]
    assert large.large_table(contests)[1][-4:] == ["0.8", "0.5", "0.7", "0.6"]
    assert [target.measured for target in large.large_targets(contests)] == [
        "0 of 1", "0.80 over 1 cases", "0.80 (channel)"]


def test_the_memory_target_is_on_the_peak_over_newtons(race):
    contest = race([1, 1], solvers=(cases.NEWTON, cases.LAGQN), timed=False)
    contest.runs[0].result.memory, contest.runs[1].result.memory = 100e6, 140e6
    assert [(target.met, target.measured) for target in costs.memory_targets([contest])][1] == (False, "1.4 (made-up)")


def test_profile(race):
    assert profiles.profile([race([1, 2, FAILS]), race([4, 2, 50])]) == {
        "ardm": [1, 2], "a": [2, 1], "b": [float("inf")] * 2}


def test_cases_are_distinct_and_screened():
    keys = [case.key for suite in all_suites() for case in suite.cases()]
    assert len(keys) == len(set(keys))
    for suite in filter(lambda suite: suite.shortlist, all_suites()):
        assert set(suite.shortlist.names()) >= {case.name for case in suite.cases() if not case.slow}, suite.name


def make(*arguments):
    return run(["make", "-s", f"BUILD={BUILD_NAME}", *arguments], ranks=0, cwd=ROOT, timeout=600)


def test_make_benchmark(tmp_path):
    tutorials()
    done = make("benchmark", f"ARGS=--suite ardm-pc --case ex18/ilu --size base --repeat 1 --output {tmp_path}")
    assert done.returncode == 0, done.stdout
    saved = json.loads((tmp_path / "results.json").read_text())
    for ranks in (1, 2):
        ours = saved["cases"][f"ardm-pc ex18/ilu base {ranks}"]["solvers"]["ardm"]["result"]
        assert (ours["outcome"], ours["solver_type"], ours["unknowns"], ours["ranks"]) == (
            "converged", "ardm", 33 * 33, ranks)
    assert saved["targets"]
    for target in saved["targets"]:
        assert target["subject"] in done.stdout and target["subject"] in (tmp_path / "results.md").read_text()
    assert (tmp_path / "profile.svg").exists() or "needs matplotlib" in done.stdout


@pytest.mark.parametrize("model", [
    "heat", "gray-scott", "allen-cahn", "cahn-hilliard", "porous", "advection -burgers 1", "cavity",
    "strip -load_steps 1", "minimal-surface -load_steps 1", "combustion -load_steps 1", "richards -load_steps 1",
    "damage -load_steps 1", "combustion -pseudo_transient -residual_repeats 2 -jacobian_repeats 2"])
def test_the_models_jacobians_are_exact(model):
    done = run([built("benchmarks/models"), "-model", *model.split(), "-ts_type", "beuler", "-ts_dt", "1e-2",
                "-ts_max_steps", "1", "-snes_test_jacobian", "-pc_type", "redundant", "-options_left", "0"],
               ranks=2 if model == "cavity" else 0)
    errors = re.findall(r"Jfd\|\|_F/\|\|J\|\|_F = ([^,]+),", done.stdout)
    assert done.returncode == 0 and errors and max(map(float, errors)) < 1e-4, done.stdout


@pytest.mark.parametrize("suite, name", [("sequences", "advection/cn-ilu"), ("fenicsx", "minsurf")])
def test_tuning_compares_real_final_states(tmp_path, suite, name):
    if suite == "fenicsx" and not importlib.util.find_spec("dolfinx"):
        pytest.skip("needs dolfinx")

    def lagqn_result(more):
        done = make("benchmark", f"ARGS=--tune --suite {suite} --case {name} --output {tmp_path} {more}")
        assert done.returncode == 0, done.stdout
        saved = json.loads((tmp_path / "results.json").read_text())
        return saved["cases"][f"{suite} {name} base 1"]["solvers"]["lagqn"]["result"]

    assert lagqn_result("")["outcome"] == "converged"
    if suite == "sequences":
        assert lagqn_result("--options='-snes_rtol 0.3'")["outcome"] == "other state"


def test_bandwidth_benchmark_times_every_method():
    done = run([built("benchmarks/bandwidth"), "-n", "20000"], ranks=2)
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert {row["method"] for row in rows} == {"ardm classic", "ardm subspace", "nesterov"}
    vector_bytes = 20000 * (16 if petsc_has("USE_COMPLEX") else 8)
    for row in rows:
        assert row["ratio"] == pytest.approx(row["seconds_per_step"] * row["triad"] / (vector_bytes * row["streams"]),
                                             rel=0.01, abs=0.001)


def test_make_demo():
    done = make("demo")
    converged = {line.split()[0] for line in done.stdout.splitlines() if line.split()[1:2] == ["converged"]}
    assert done.returncode == 0 and converged == {"newtonls", "lagqn", "ardm"}, done.stdout
