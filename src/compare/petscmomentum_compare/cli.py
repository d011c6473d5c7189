"""The command line of petscmomentum-compare."""
from __future__ import annotations

import argparse
import codecs
import functools
import io
import json
import math
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Sequence

from . import plot, report
from .comparison import KSP_CANDIDATES, SNES_CANDIDATES, Comparison
from .measure import OPTION_WORD, PLUGIN, PROBE, Application, Measurement, best_of, measure
from .process import interrupt_on_signals

NAME = "petscmomentum-compare"
JSON_FIELDS = """\
JSON has the advice in fastest, tied, options and python, and for each run:
  residual, relative_residual  the final norm, and that over the initial one or over |b|
  iterations                   of the measured solver, not of those inside it
  residuals, jacobians, pc_applications, time
                               as in the table
  cpu_time                     of the first rank's main thread
  reductions                   PETSc's, not hypre's; 0 on one rank, null where PETSc miscounts
  memory, memory_growth        peak resident bytes of all ranks; growth since PetscInitialize
  work_vectors                 what the solver allocates, in units of the solution
  distance_from_newton         of the last solutions, over the largest of their norms and the
                               first guess's
  solver_type, reason          the type that ran, and its last reason or last failure
  solves, failures, retries    retries are failures that a time stepper made good
  prefixes, bounded, direct    of the measured solvers; direct means that the KSP is preonly
  in_python                    whether the application is a Python script
  contested_options            the candidate's options that the application sets otherwise
  history                      with --plot: seconds, work and the solver's norm, thinned"""


def positive(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return float(text)


def count(text: str) -> int:
    positive(text)
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=NAME, usage="%(prog)s [options] -- COMMAND [ARGUMENT ...]", allow_abbrev=False,
        description="Runs an unmodified PETSc application once per solver and shows which is fastest.",
        epilog=f"example: {NAME} -- mpiexec -n 4 ./app -pc_type hypre\n\n{JSON_FIELDS}",
        formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--ksp", action="store_true", help="compare linear solvers: uzawa against the command as given")
    add("--prefix", help="the solver's options prefix, such as stokes_, with * for any text (default: found by a run)")
    add("--candidate", action="append", default=[], metavar="OPTIONS",
        help="one more candidate, as PETSc options in one argument; may be repeated")
    add("--only", metavar="NAMES", help="run only these built-in candidates, separated by commas; 'none' for none")
    add("--time-limit", type=positive, default=math.inf, metavar="SECONDS", help="stop a run after this long")
    add("--repeat", type=count, default=1, metavar="N", help="run each candidate N times and keep the shortest time")
    add("--json", action="store_true", help="print JSON instead of the table")
    add("--plot", type=Path, metavar="FILE", help="plot residual against work (needs matplotlib)")
    return parser


def parse(parser: argparse.ArgumentParser, words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    words = list(words)
    split = words.index("--") if "--" in words else len(words)
    own: list[str] = []
    for word in words[:split]:
        # argparse would take a candidate's leading dash for another option.
        if own[-1:] == ["--candidate"]:
            own[-1] += "=" + word
        else:
            own.append(word)
    arguments, unknown = parser.parse_known_args(own)
    command = words[split + 1:]
    if not command:
        parser.error("give the application's command after --")
    if unknown:
        parser.error(f"unknown option {unknown[0]}; the application's options go after --")
    if not shutil.which(command[0]):
        parser.error(f"cannot run {command[0]}: not found or not executable")
    if not re.fullmatch(r"([A-Za-z*][\w*]*)?", arguments.prefix or ""):
        parser.error(f"--prefix {arguments.prefix}: a prefix is a word such as stokes_, without a dash")
    return arguments, command


def chosen_built_ins(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[str] | None:
    if arguments.only is None:
        return None
    known = KSP_CANDIDATES if arguments.ksp else SNES_CANDIDATES
    names: list[str] = [] if arguments.only == "none" else list(dict.fromkeys(arguments.only.split(",")))
    for name in set(names) - set(known):
        parser.error(f"--only: no candidate is called '{name}'; there are {', '.join(known)}")
    if not names and not arguments.candidate:
        parser.error("no candidate is left")
    return names


def extra_candidates(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> dict[str, str]:
    for options in arguments.candidate:
        if not re.match(r"\s*-[A-Za-z]", options) or options.count('"') % 2:
            parser.error(f"--candidate '{options}': expected PETSc options, such as '-snes_type ncg'")
    return {f"extra-{number}": " ".join(OPTION_WORD.findall(options))
            for number, options in enumerate(arguments.candidate, 1)}


def check_plot(parser: argparse.ArgumentParser, path: Path) -> None:
    """Before the runs, which may be long."""
    try:
        formats = plot.formats()
    except ImportError:
        parser.error(f"--plot needs matplotlib, which {sys.executable} does not have")
    if path.suffix[1:].lower() not in formats:
        parser.error(f"--plot {path}: the name must end in one of {', '.join(formats)}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        parser.error(f"--plot {path}: cannot write there")


def find_libraries(parser: argparse.ArgumentParser) -> Path:
    root = Path(sys.argv[0]).resolve().parent.parent
    # pip puts them in the Python module.
    for folder in (Path(__file__).resolve().parent.with_name("petscmomentum"), root / "lib", root / "lib64"):
        if (folder / PLUGIN).exists() and (folder / PROBE).exists():
            return folder
    parser.error(f"cannot find {PLUGIN} and {PROBE} in {root / 'lib'}; run it from build/bin or where it is installed")


def run_candidate(arguments: argparse.Namespace, application: Application, options: str, label: str,
                  to_beat: float) -> Measurement:
    live = sys.stderr.isatty()
    wipe = "\r\033[K" if live else ""
    shown = -1.0

    def show(elapsed: float, so_far: Measurement) -> None:
        nonlocal shown
        if live and abs(elapsed - shown) > 0.2:
            shown = elapsed
            print(f"{wipe}{label}: {report.progress(elapsed, so_far)}", end="", file=sys.stderr, flush=True)

    def once() -> Measurement:
        return measure(application, options, arguments.time_limit, arguments.plot is not None,
                       cut_off=lambda so_far: so_far.time > to_beat, on_progress=show)

    result = once()
    while result.converged and result.runs < arguments.repeat:
        result = best_of(result, once())
    print(f"{wipe}{label}: {report.verdict(result)}", file=sys.stderr, flush=True)
    return result


def print_any_text() -> None:
    """An argument's bytes come out as they came in, whatever their encoding; what else cannot be shown is escaped."""
    def substitute(error: UnicodeError) -> tuple[str | bytes, int]:
        try:
            return codecs.lookup_error("surrogateescape")(error)
        except UnicodeError:
            return codecs.backslashreplace_errors(error)

    codecs.register_error(NAME, substitute)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=NAME)


def main() -> int:
    print_any_text()
    parser = make_parser()
    arguments, command = parse(parser, sys.argv[1:])
    only, extras = chosen_built_ins(parser, arguments), extra_candidates(parser, arguments)
    if arguments.plot:
        check_plot(parser, arguments.plot)
    family = "ksp" if arguments.ksp else "snes"
    application = Application(command, find_libraries(parser), family, arguments.prefix or "")
    comparison = Comparison(application, only, extras, arguments.prefix is None,
                            functools.partial(run_candidate, arguments))
    interrupt_on_signals()

    interrupted = False
    try:
        comparison.run()
    except KeyboardInterrupt:
        interrupted = True
        print(f"\n{NAME}: interrupted", file=sys.stderr)
    except OSError as error:
        print(f"{NAME}: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 2

    application, candidates, results = comparison.application, comparison.options, report.by_time(comparison.results)
    if arguments.json:
        print(json.dumps(report.document(application, candidates, results), indent=1))
    elif results:
        print(report.text(application, candidates, results))
    if arguments.plot:
        try:
            plot.plot_histories(results, application.family, arguments.plot)
        except OSError as error:
            print(f"{NAME}: cannot write {arguments.plot}: {error.strerror}", file=sys.stderr)
            return 2
    return 130 if interrupted else 0 if any(result.converged for result in results.values()) else 1
