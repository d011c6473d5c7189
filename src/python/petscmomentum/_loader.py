"""Loads the plugin into the PETSc that petsc4py uses, once sure that it was built for that one."""
from __future__ import annotations

import ctypes
import os
import sys
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from pathlib import Path
from typing import Mapping

import petsc4py.lib

REMEDY = ("Build it again for petsc4py's PETSc, with `pip install --force-reinstall --no-cache-dir` or with "
          "`make install` and the PETSC_DIR and PETSC_ARCH of petsc4py.get_config()")
REAL_BITS = {"__FP16": 16, "SINGLE": 32, "DOUBLE": 64, "__FLOAT128": 128}


def read_build(path: Path) -> dict[str, str]:
    if not path.exists():
        raise ImportError(f"{path.parent} holds only the sources of petscmomentum; install it with `pip install`")
    return {name: value for name, _, value in (line.partition(" ") for line in path.read_text().splitlines())}


def describe(version: str, real_bits: int, is_complex: bool, index_bits: int) -> str:
    scalars = "complex" if is_complex else "real"
    return f"PETSc {version} with {real_bits}-bit {scalars} scalars and {index_bits}-bit indices"


def describe_build(build: Mapping[str, str]) -> str:
    return describe(f"{build['PETSC_VERSION_MAJOR']}.{build['PETSC_VERSION_MINOR']}",
                    next(bits for name, bits in REAL_BITS.items() if f"PETSC_USE_REAL_{name}" in build),
                    "PETSC_USE_COMPLEX" in build, 64 if "PETSC_USE_64BIT_INDICES" in build else 32)


def describe_running(petsc: ctypes.CDLL) -> str:
    """By calls that work before PETSc has started. The version's text has no number in some development builds."""
    def bits(type_name: bytes) -> int:
        data_type, found, size = ctypes.c_int(), ctypes.c_int(), ctypes.c_size_t()
        petsc.PetscDataTypeFromString(type_name, ctypes.byref(data_type), ctypes.byref(found))
        petsc.PetscDataTypeGetSize(data_type, ctypes.byref(size))
        return 8 * size.value

    index = ctypes.c_int64 if bits(b"int") == 64 else ctypes.c_int32
    major, minor = index(), index()
    petsc.PetscGetVersionNumber(ctypes.byref(major), ctypes.byref(minor), None, None)
    return describe(f"{major.value}.{minor.value}", bits(b"real"), bits(b"scalar") != bits(b"real"), bits(b"int"))


def open_petsc4py() -> ctypes.CDLL:
    """Its extension as a plain library, which leads to its PETSc. Importing it would start PETSc without sys.argv."""
    path = getattr(sys.modules.get("petsc4py.PETSc"), "__file__", None) or ""
    if not path.endswith(tuple(EXTENSION_SUFFIXES)):
        found = PathFinder.find_spec("PETSc", [os.path.join(*petsc4py.lib.getPathArchPETSc())])
        if not found or not found.origin:
            raise ImportError("petsc4py has no extension for this Python and this PETSC_ARCH")
        path = found.origin
    return ctypes.CDLL(path)


def address_of_petsc(library: ctypes.CDLL) -> int | None:
    return ctypes.cast(library.PetscGetVersion, ctypes.c_void_p).value


def load(library: str, build: Mapping[str, str]) -> None:
    try:
        petsc = open_petsc4py()
        built_for, running = describe_build(build), describe_running(petsc)
        if built_for != running:
            raise ImportError(f"petscmomentum was built for {built_for}, but petsc4py uses {running}. {REMEDY}")
        plugin = ctypes.CDLL(library)
    except OSError as error:
        raise ImportError(f"petscmomentum cannot be loaded: {error}. {REMEDY}") from error
    if address_of_petsc(plugin) != address_of_petsc(petsc):
        raise ImportError(f"petscmomentum was built for another installation of {built_for} than petsc4py. {REMEDY}")
    # Otherwise the library has asked PETSc to register it at the start.
    if ctypes.c_bool.in_dll(petsc, "PetscInitializeCalled") and plugin.PetscMomentumInitializePackage():
        raise ImportError(f"petscmomentum could not register its types. {REMEDY}")
