"""The results of a comparison, for people and for programs."""
from __future__ import annotations

import math
import shlex
from typing import Any, Mapping

from .measure import NO_SOLVE, PLUGIN, Application, Measurement, lasting, with_prefix
from .table import aligned, scientific, seconds

# A converged run's residual is suspect this far above the others', and above what tolerances usually ask for.
SUSPECT_FACTOR = 1e3
# Solutions further apart than this, relative to their size, are not the same one within usual tolerances.
SAME_SOLUTION = 1e-3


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


def distance_from_newton(result: Measurement, results: Mapping[str, Measurement]) -> float | None:
    """Between the last solutions, relative to their size. After another number of time steps it would mean nothing."""
    newton = next((results[name] for name in ("newtonls", "vinewtonrsls", "vinewtonssls")
                   if name in results and results[name].converged and not stopped_short(results[name], results)), None)
    if not newton or not result.converged or (result.solves, result.unknowns) != (newton.solves, newton.unknowns):
        return None
    ours, theirs = ([math.nan if part is None else part for part in run.sketch] for run in (result, newton))
    if not ours or len(ours) != len(theirs) or not math.isfinite(sum(ours + theirs)):
        return None
    # Where the solution is zero, what is left of the initial guess must not count as a difference.
    size = max(math.hypot(*ours), math.hypot(*theirs), newton.first_guess_norm or 0)
    return math.dist(ours, theirs) / size if size else 0.0


def is_sound(result: Measurement, results: Mapping[str, Measurement]) -> bool:
    return (result.converged and not stopped_short(result, results)
            and (distance_from_newton(result, results) or 0) <= SAME_SOLUTION)


def fastest(results: Mapping[str, Measurement]) -> str | None:
    sound = [name for name, result in results.items() if is_sound(result, results)]
    return min(sound, key=lambda name: results[name].time) if sound else None


def notes(results: Mapping[str, Measurement]) -> list[str]:
    """One line per remark, naming all the candidates that it applies to."""
    remarks: dict[str, list[str]] = {}
    for name, result in results.items():
        found = [result.cause] if result.cause else []
        if stopped_short(result, results):
            found.append(f"reports {result.reason} at a residual far above the others'")
        elif (distance := distance_from_newton(result, results) or 0) > SAME_SOLUTION:
            found.append(f"its solution differs from Newton's by about {distance:.0e} of its size")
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
    best = fastest(results)
    if best is None:
        lines.append("No candidate converged.")
    elif not candidates[best]:
        lines.append("Fastest: the command as given.")
    else:
        where = "the command"
        if lasting_prefix(application, results) is None:
            where = "the solver's options in the application, whose prefix may vary"
            where += ", and load the plugin (in Python, import petscmomentum)" * uses_plugin(candidates[best])
        lines += [f"Fastest: {best}. Add to {where}:", f"  {options_to_paste(application, candidates, results)}"]
    return "\n".join(lines)


def uses_plugin(options: str) -> bool:
    return bool({"ardm", "nesterov", "lagqn", "safecp", "uzawa"} & {*options.split()})


def lasting_prefix(application: Application, results: Mapping[str, Measurement]) -> str | None:
    """What the candidates' options lack on a command line, or None if no prefix would do there."""
    if "*" not in application.prefix:
        return ""
    seen = {prefix for result in results.values() for prefix in result.prefixes}
    return seen.pop() if len(seen) == 1 and sum(bool(run.prefixes) for run in results.values()) > 1 else None


def options_to_paste(application: Application, candidates: Mapping[str, str],
                     results: Mapping[str, Measurement]) -> str | None:
    best = fastest(results)
    if best is None:
        return None
    prefix = lasting_prefix(application, results)
    options = with_prefix(prefix or "", candidates[best])
    if prefix is None or not uses_plugin(options):
        return options
    # PETSc keeps only the last -dll_append, so the command's own must come along.
    words = list(application.command)
    own = [value for word, value in zip(words, words[1:]) if word == "-dll_append"][-1:]
    libraries = [path for value in own for path in value.split(",") if not path.endswith(PLUGIN)]
    return f"-dll_append {shlex.quote(','.join([*libraries, str(application.libraries / PLUGIN)]))} {options}"


def document(application: Application, candidates: Mapping[str, str],
             results: Mapping[str, Measurement]) -> dict[str, Any]:
    return {"command": list(application.command), "prefix": application.prefix, "fastest": fastest(results),
            "options": options_to_paste(application, candidates, results), "notes": notes(results),
            "candidates": [{"name": name, "options": candidates[name], **result.as_dict(),
                            "distance_from_newton": distance_from_newton(result, results)}
                           for name, result in results.items()]}
