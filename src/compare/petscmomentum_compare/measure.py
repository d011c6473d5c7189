"""Runs an application with the plugin, the probe and one candidate's options, and judges the outcome."""
from __future__ import annotations

import dataclasses
import json
import math
import os
import re
import shlex
import signal
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

from . import process

PLUGIN = "libpetscmomentum.so"
PROBE = "libpetscmomentumprobe.so"
PROBE_MARKER = "@petscmomentum-probe "
# The probe replaces this in an option's name by the prefix of each solver that it watches.
PLACEHOLDER = "petscmomentum_probe_its_"
LEFT_OPTIONS = re.compile(r"WARNING! |There (is one|are \d+) unused database option|Option left: ")
OPTION_NAME = re.compile(r"-[A-Za-z]\w*")
OPTION_WORD = re.compile(r'"[^"]*"|\S+')

CONVERGED = "converged"
DIVERGED = "diverged"
CRASHED = "crashed"
TIMED_OUT = "timed out"
CUT_OFF = "cut off"
OVERRIDDEN = "overridden"
NO_SOLVE = "no solve"


@dataclass(frozen=True)
class Application:
    command: Sequence[str]
    libraries: Path
    family: str = "snes"
    prefix: str = ""  # with a * for any text, options are written without it; "*" is every outermost solver
    environment: Mapping[str, str] = field(default_factory=dict)
    directory: Path | None = None

    @property
    def option_prefix(self) -> str:
        return "" if "*" in self.prefix else self.prefix


@dataclass
class Measurement:
    """Counts and times are sums over all solves; --help explains the fields."""
    outcome: str = NO_SOLVE
    cause: str = ""
    solver_type: str = ""
    reason: str = ""
    bounded: bool = False
    direct: bool = False
    in_python: bool = False
    solves: int = 0
    failures: int = 0
    retries: int = 0
    residual: float | None = None
    relative_residual: float | None = None
    iterations: int = 0
    residuals: int = 0
    jacobians: int = 0
    pc_applications: int = 0
    reductions: int | None = 0
    time: float = 0.0
    cpu_time: float = 0.0
    memory: int | None = None
    memory_growth: int | None = None
    work_vectors: float = 0.0
    unknowns: int = 0
    ranks: int = 0
    runs: int = 1
    unused_options: list[str] = field(default_factory=list)
    contested_options: list[str] = field(default_factory=list)
    history: list[tuple[float, float, float]] = field(default_factory=list)
    prefixes: list[str] = field(default_factory=list)
    other_solvers: list[tuple[str, str]] = field(default_factory=list)  # family and prefix
    sketch: list[float | None] = field(default_factory=list)
    sorted_sketch: list[float | None] = field(default_factory=list)
    first_guess_sketch: list[float | None] = field(default_factory=list)
    first_residual_sketch: list[float | None] = field(default_factory=list)
    remeshed: bool = False
    first_guess_norm: float | None = None

    @property
    def converged(self) -> bool:
        return self.outcome == CONVERGED

    def as_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def lasting(prefix: str) -> str:
    """The prefix with a * for what looks like an address or a process's number, and so changes from run to run."""
    return re.sub(r"(0x)?[0-9a-f]*[0-9]{4}[0-9a-f]*", "*", prefix)


def with_prefix(prefix: str, options: str) -> str:
    """Gives the prefix to each option that lacks it."""
    return " ".join(f"-{prefix}{word[1:]}" if OPTION_NAME.fullmatch(word) and not word.startswith("-" + prefix)
                    else word for word in OPTION_WORD.findall(options))


class Listener:
    """Gathers the probe's reports, and what the application says of an error, from its output."""

    def __init__(self) -> None:
        self.measurement = Measurement()
        self.loaded = False
        self.unfinished = False
        self.unused: set[str] = set()
        self.petsc_errors: list[str] = []
        self.last_words = ""

    def read(self, line: str) -> None:
        _, marker, text = line.partition(PROBE_MARKER)
        if marker:
            try:
                self.take(json.loads(text))
            except (ValueError, KeyError):
                pass  # garbled by other output; totals are sent again and again
        elif error := re.search(r"PETSC ERROR: +([^-\s].*)", line):
            if len(self.petsc_errors) < 20:
                self.petsc_errors.append(error[1].strip())
        elif re.search(r"\w", line) and not LEFT_OPTIONS.match(line):
            self.last_words = line.strip()[:200]

    def take(self, report: dict[str, Any]) -> None:
        kind = report.pop("kind")
        if kind == "loaded":
            self.loaded = True
            self.measurement.in_python = bool(report["in_python"])
        elif kind == "contested":
            self.measurement.contested_options = sorted({*self.measurement.contested_options, "-" + report["option"]})
        elif kind == "other":
            self.measurement.other_solvers.append((report["family"], report["prefix"]))
        elif kind == "watched":
            self.measurement.prefixes.append(report["prefix"])
        elif kind == "solution":
            report["remeshed"] = bool(report["remeshed"])
            self.measurement = dataclasses.replace(self.measurement, **report)
        elif kind == "unused":
            self.unused.add("-" + report["option"].lower())
        elif kind == "history":
            self.measurement.history.append((report["time"], report["work"], report["norm"]))
        elif kind == "totals":
            self.unfinished = bool(report.pop("unfinished"))
            report.update(bounded=bool(report["bounded"]), direct=bool(report["direct"]))
            self.measurement = dataclasses.replace(self.measurement, **report)

    def crash_cause(self, status: int) -> str:
        # PETSc prints the error's class, then its message, then advice and the stack.
        advice = re.compile(r"See |Try |or see |or try |WARNING|Option left|  |Petsc Release|PETSc Release|configure ")
        message = []
        for line in self.petsc_errors[:2]:
            if advice.match(line) or line in message:
                break
            message.append(line)
        if message:
            return message[-1]
        if status < 0:
            return f"killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exit status {status}" + (f": {self.last_words}" if self.last_words else "")

    def no_solve_cause(self, application: Application) -> str:
        if not self.loaded:
            return ("the probe never reported: the command must call PetscInitialize, receive the PETSC_OPTIONS "
                    "variable and keep its standard error")
        where = f"the prefix {application.prefix}" if application.prefix else "no prefix"
        cause = f"the application solves nothing with a {application.family.upper()} that has {where}"
        others = dict.fromkeys((family, lasting(prefix)) for family, prefix in self.measurement.other_solvers)
        outermost = sorted(others, key=lambda solver: (solver[0] != application.family, len(solver[1])))[:3]
        hints = [" ".join(["--ksp"] * (family == "ksp") + [f"--prefix {shlex.quote(prefix)}"] * bool(prefix))
                 or "neither --ksp nor --prefix" for family, prefix in outermost]
        if sum(family == application.family for family, _ in others) > 1:
            hints.append("--ksp " * (application.family == "ksp") + "--prefix '*' for all of them")
        return cause + (f"; try {', or '.join(hints)}" if hints else "")


def requested_type(application: Application, options: str) -> str | None:
    words = OPTION_WORD.findall(options)
    name = f"-{application.option_prefix}{application.family}_type"
    values = [value for word, value in zip(words, words[1:]) if word == name]
    return values[-1] if values else None


def petsc_options(application: Application, options: str, history: bool) -> str:
    """The variable leaves the command as it is, so it also reaches an application behind a script."""
    given = {**os.environ, **application.environment}.get("PETSC_OPTIONS", "")
    words = OPTION_WORD.findall(given)
    # Of two equal options PETSc keeps the last, so take the one that the user does not.
    taken = [*words, *application.command]
    loader = "-dll_append" if "-dll_prepend" in taken else "-dll_prepend"
    libraries = [value.strip('"') for word, value in zip(words, words[1:]) if word == loader][-1:]
    libraries += [str(application.libraries / PLUGIN), str(application.libraries / PROBE)]
    parts = [given, f'{loader} "{",".join(libraries)}"']
    if application.family == "ksp":
        parts.append("-petscmomentum_probe_ksp")
    if application.prefix:
        parts.append(f"-petscmomentum_probe_prefix {application.prefix}")
    if "*" in application.prefix:
        options = with_prefix(PLACEHOLDER, options)
    if history:
        parts.append("-petscmomentum_probe_history")
    return " ".join([*parts, "-petscmomentum_probe_candidate", options]).strip()


def judge(listener: Listener, application: Application, options: str, status: int) -> tuple[str, str]:
    result, wanted = listener.measurement, requested_type(application, options)
    if result.solver_type and wanted and result.solver_type != wanted:
        return OVERRIDDEN, f"the application sets the type itself: {result.solver_type} ran instead of {wanted}"
    if result.failures:
        share = f" in {result.failures} of {result.solves} solves" if result.solves > 1 else ""
        crash = f", then {listener.crash_cause(status)}" if status and not listener.petsc_errors else ""
        return DIVERGED, result.reason + share + crash
    if status:
        when = "after a solve that converged: " if result.solves and not listener.unfinished else ""
        return CRASHED, when + listener.crash_cause(status)
    if listener.unfinished:
        return CRASHED, "the application ended in the middle of a solve"
    if not result.solves:
        return NO_SOLVE, listener.no_solve_cause(application)
    return CONVERGED, f"the time stepper tried again after {result.retries} failed solves" if result.retries else ""


def measure(application: Application, options: str, time_limit: float = math.inf, history: bool = False,
            cut_off: Callable[[Measurement], bool] = lambda _: False,
            on_progress: Callable[[float, Measurement], None] = lambda *_: None) -> Measurement:
    """One run. time_limit bounds the whole command; cut_off sees the figures so far and may end it sooner."""
    listener = Listener()
    stopped = (CUT_OFF, "")

    def should_stop(elapsed: float) -> bool:
        nonlocal stopped
        on_progress(elapsed, listener.measurement)
        if elapsed > time_limit:
            stopped = (TIMED_OUT, f"stopped after {time_limit:g} s")
            return True
        return listener.unfinished and cut_off(listener.measurement)

    environment = {**os.environ, **application.environment,
                   "PETSC_OPTIONS": petsc_options(application, options, history)}
    status = process.run(application.command, environment, listener.read, should_stop, application.directory)
    result = listener.measurement
    result.outcome, result.cause = stopped if status is None else judge(listener, application, options, status)
    prefixes = result.prefixes if "*" in application.prefix and result.prefixes else [""]
    result.unused_options = [word for word in OPTION_WORD.findall(options) if word.startswith("-")
                             and all(f"-{prefix}{word[1:]}".lower() in listener.unused for prefix in prefixes)]
    return result


def best_of(first: Measurement, second: Measurement) -> Measurement:
    """Of two runs the faster, since noise only adds time; but a failure in either stands."""
    chosen = min(first, second, key=lambda run: (run.converged, run.time))
    return dataclasses.replace(chosen, runs=first.runs + second.runs, cpu_time=min(first.cpu_time, second.cpu_time)
                               if chosen.converged else chosen.cpu_time)
