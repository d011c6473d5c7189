"""The benchmark's arithmetic and its fairness to the peers, on made-up times; then `make benchmark` and `make demo`."""
import json
import sys
from dataclasses import replace

import pytest

from harness import BUILD_NAME, ROOT, built, run
from petsc_build import petsc_has

sys.path[:0] = [str(ROOT), str(ROOT / "src/compare")]

from benchmarks import cases, profiles, report, runner, targets  # noqa: E402
from benchmarks.store import Store  # noqa: E402
from benchmarks.suite import all_suites  # noqa: E402
from benchmarks.suites import ardm, lagqn  # noqa: E402
from petscmomentum_compare.measure import Measurement  # noqa: E402

FAILS = None
SOLVERS = (cases.ARDM, cases.Solver("a", "-a"), cases.Solver("b", "-b"))
CASE = cases.Case("ardm", "made-up", "program", "", SOLVERS)


@pytest.fixture
def race(tmp_path, monkeypatch):
    """Runs a case whose solvers need the given seconds. race.calls lists the runs of the last race."""
    def start(times, name="made-up", reuse=False, residual=1e-9, solvers=SOLVERS):
        def measure(application, options, time_limit, cut_off):
            needed = dict(zip((solver.options for solver in solvers), times))[options]
            start.calls.append(options)
            for tenths in range(1, int(10 * (needed or 0))):
                if cut_off(Measurement(time=tenths / 10)):
                    return Measurement("cut off", solver_type="t", time=tenths / 10)
            return Measurement("converged" if needed else "diverged", solver_type="t", time=needed or 1,
                               relative_residual=residual if options == cases.ARDM.options else 1e-9)

        start.calls = []
        monkeypatch.setattr(runner, "measure", measure)
        store = Store(tmp_path / "results.json", "wall", "plugin")
        return runner.Runner(ROOT / "build", store, 3, 60, 3, reuse).run(replace(CASE, name=name, solvers=solvers))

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


def test_profile(race):
    assert profiles.profile([race([1, 2, FAILS]), race([4, 2, 50])]) == {
        "ardm": [1, 2], "a": [2, 1], "b": [float("inf")] * 2}


def test_cases_are_distinct_and_every_lagqn_case_is_screened():
    keys = [case.key for suite in all_suites() for case in suite.cases()]
    assert len(keys) == len(set(keys))
    assert set(lagqn.SHORTLIST.names()) >= set(lagqn.LAGQN_PROBLEMS)


def make(*arguments):
    return run(["make", "-s", f"BUILD={BUILD_NAME}", *arguments], ranks=0, cwd=ROOT, timeout=600)


def test_make_benchmark(tmp_path):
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
