"""The results of a comparison, for people and for programs."""
from __future__ import annotations

import math
import shlex
from typing import Any, Mapping, Sequence

from .advice import Advice
from .measure import NO_SOLVE, Application, Measurement, lasting
from .table import aligned, scientific, seconds

# A converged run's residual is suspect this far above the others', and above what tolerances usually ask for.
SUSPECT_FACTOR = 1e3
# Solutions further apart than this, relative to their size, are not the same one within usual tolerances.
SAME_SOLUTION = 1e-3
# Two runs from one start differ by no more than this, through the order of sums.
SAME_START = 1e-9
# Times this close, relative to the shortest, differ by less than runs of one solver do.
TIE = 0.05
NEWTONS = ("newtonls", "vinewtonrsls", "vinewtonssls")
# What an application most likely runs already.
INCUMBENTS = ("as-given", "newtonls", "vinewtonrsls")


def progress(elapsed: float, so_far: Measurement) -> str:
    if not so_far.solver_type:
        return f"{elapsed:.0f} s"
    return f"{elapsed:.0f} s, {so_far.iterations} iterations, residual {scientific(so_far.residual)}"


def verdict(result: Measurement) -> str:
    return f"converged in {seconds(result.time)} s" if result.converged else result.outcome


def by_time(results: Mapping[str, Measurement]) -> dict[str, Measurement]:
    """Failures come last, however quickly they failed."""
    return dict(sorted(results.items(),
                       key=lambda item: (not item[1].converged, not item[1].solver_type, item[1].time)))


def stopped_short(result: Measurement, results: Mapping[str, Measurement]) -> bool:
    """Whether a run claims a solution with a residual that is far from the others', as after a small step."""
    others = [other.residual for other in results.values()
              if other.converged and other is not result and other.residual is not None]
    if not result.converged:
        return False
    if result.residual is None:
        return True
    small = result.relative_residual is not None and result.relative_residual <= 1e-5 * (1 + 1e-3)
    return not small and bool(others) and result.residual > SUSPECT_FACTOR * min(others)


def distance(first: Sequence[float | None], second: Sequence[float | None], least_size: float = 0) -> float | None:
    """Between two sketches, relative to their size."""
    ours, theirs = ([math.nan if part is None else part for part in sketch] for sketch in (first, second))
    if not ours or len(ours) != len(theirs) or not math.isfinite(sum(ours + theirs)):
        return None
    size = max(math.hypot(*ours), math.hypot(*theirs), least_size)
    return math.dist(ours, theirs) / size if size else 0.0


def numbered_alike(first: Measurement, second: Measurement) -> bool:
    """A partitioner may number the unknowns anew in each run, which shows in the first guess or its residual."""
    gaps = (distance(first.first_guess_sketch, second.first_guess_sketch),
            distance(first.first_residual_sketch, second.first_residual_sketch))
    return first.ranks == 1 or (not first.remeshed and all(gap is not None and gap <= SAME_START for gap in gaps))


def distance_from_newton(result: Measurement, results: Mapping[str, Measurement]) -> float | None:
    """Between the last solutions, relative to their size. After another number of time steps it would mean nothing."""
    newton = next((results[name] for name in NEWTONS
                   if name in results and results[name].converged and not stopped_short(results[name], results)), None)
    if not newton or not result.converged or (result.solves, result.unknowns) != (newton.solves, newton.unknowns):
        return None
    # Where the solution is zero, what is left of the initial guess must not count as a difference.
    least_size = newton.first_guess_norm or 0
    if numbered_alike(result, newton):
        return distance(result.sketch, newton.sketch, least_size)
    return distance(result.sorted_sketch, newton.sorted_sketch, least_size)


def is_sound(result: Measurement, results: Mapping[str, Measurement]) -> bool:
    return (result.converged and not stopped_short(result, results)
            and (distance_from_newton(result, results) or 0) <= SAME_SOLUTION)


def leaders(results: Mapping[str, Measurement]) -> list[str]:
    """The fastest sound candidate and those that tie with it. The first is recommended: a tie is no cause to change."""
    times = {name: result.time for name, result in results.items() if is_sound(result, results)}
    tied = [name for name, time in times.items() if time <= (1 + TIE) * min(times.values())]
    return sorted(tied, key=lambda name: (name not in INCUMBENTS, times[name]))


def notes(results: Mapping[str, Measurement]) -> list[str]:
    """One line per remark, naming all the candidates that it applies to."""
    remarks: dict[str, list[str]] = {}
    for name, result in results.items():
        found = [result.cause] if result.cause else []
        if stopped_short(result, results):
            found.append(f"reports {result.reason} at a residual far above the others'")
        elif (gap := distance_from_newton(result, results) or 0) > SAME_SOLUTION:
            found.append(f"its solution differs from Newton's by about {gap:.0e} of its size")
        if result.unused_options and result.outcome != NO_SOLVE:
            found.append(f"the application never read {' '.join(result.unused_options)}")
        for remark in found:
            remarks.setdefault(remark, []).append(name)
    return [f"{', '.join(names)}: {remark}" for remark, names in remarks.items()]


def passed_over(application: Application, results: Mapping[str, Measurement]) -> list[str]:
    others = {lasting(prefix) for result in results.values() if result.solves
              for family, prefix in result.other_solvers if family == application.family}
    return [f"Another solver ran unmeasured; to compare it, pass --prefix {shlex.quote(prefix)}"
            for prefix in sorted(others)[:3]]


def text(application: Application, candidates: Mapping[str, str], results: Mapping[str, Measurement]) -> str:
    rows = [["candidate", "outcome", "final residual", "iterations", "residuals", "Jacobians", "PC applications",
             "time (s)", "options"]]
    for name, result in results.items():
        nonlinear = [str(n) if application.family == "snes" else "-" for n in (result.residuals, result.jacobians)]
        figures = [scientific(result.residual), str(result.iterations), *nonlinear, str(result.pc_applications),
                   seconds(result.time)]
        rows.append([name, result.outcome, *(figures if result.solver_type else ["-"] * 6), candidates[name]])
    lines = ["", aligned(rows, left={0, 1, 8}), "", *notes(results), *passed_over(application, results)]
    if not (tied := leaders(results)):
        return "\n".join([*lines, "No candidate converged."])
    best, *others = tied
    lines.append(f"Fastest: {best if candidates[best] else 'the command as given'}."
                 + f" A tie with {', '.join(others)}: the times are within {TIE:.0%}." * bool(others))
    if candidates[best]:
        lines += Advice(application, candidates[best], results[best], lasting_prefix(application, results)).lines()
    return "\n".join(lines)


def lasting_prefix(application: Application, results: Mapping[str, Measurement]) -> str | None:
    """What the candidates' options lack on a command line, or None if no prefix would do there."""
    if "*" not in application.prefix:
        return ""
    seen = {prefix for result in results.values() for prefix in result.prefixes}
    return seen.pop() if len(seen) == 1 and sum(bool(run.prefixes) for run in results.values()) > 1 else None


def document(application: Application, candidates: Mapping[str, str],
             results: Mapping[str, Measurement]) -> dict[str, Any]:
    tied = leaders(results)
    advice = Advice(application, candidates[tied[0]], results[tied[0]],
                    lasting_prefix(application, results)) if tied else None
    return {"command": list(application.command), "prefix": application.prefix, "fastest": tied[0] if tied else None,
            "tied": tied[1:], "options": advice.for_shell() if advice else None,
            "python": advice.for_python() if advice and advice.result.in_python else None, "notes": notes(results),
            "candidates": [{"name": name, "options": candidates[name], **result.as_dict(),
                            "distance_from_newton": distance_from_newton(result, results)}
                           for name, result in results.items()]}
