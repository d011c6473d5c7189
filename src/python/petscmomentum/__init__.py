"""Importing this adds the SNES types ardm, nesterov and lagqn, the line search safecp and the KSP type uzawa to PETSc.

It may come before or after petsc4py starts, and does not start it. `library` is the plugin's path, for -dll_append.
"""
from pathlib import Path

from . import _loader

__all__ = ["__version__", "library"]

_build = _loader.read_build(Path(__file__).with_name("build.txt"))
__version__ = _build["VERSION"]
library = str(Path(__file__).with_name("libpetscmomentum.so").resolve())

_loader.load(library, _build)
