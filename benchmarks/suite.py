"""A suite of cases with its targets and tables. Each module in suites/ lists its own in SUITES."""
from __future__ import annotations

import importlib
import pkgutil
from dataclasses import dataclass
from typing import Callable, Iterable, Sequence

from . import suites
from .cases import Case
from .shortlist import Shortlist
from .store import Contest
from .targets import Target

Rows = list[list[str]]


@dataclass(frozen=True)
class Suite:
    name: str
    cases: Callable[[], Iterable[Case]]
    targets: Callable[[Sequence[Contest]], Iterable[Target]]  # of the cases that have results, which may be any few
    table: Callable[[Sequence[Contest]], Rows] | None = None  # a summary, its heading first
    profile: str = ""  # the title of its panel in profile.svg, if it has one
    shortlist: Shortlist | None = None  # for --screen
    slow: bool = False  # runs only with --full, or when it is named
    headline: Callable[[Sequence[Contest]], Rows] = lambda _: []  # its rows of the first table, by tables.headline


def all_suites() -> list[Suite]:
    modules = (importlib.import_module(f"{suites.__name__}.{module.name}")
               for module in pkgutil.iter_modules(suites.__path__))
    return [suite for module in modules for suite in module.SUITES]
