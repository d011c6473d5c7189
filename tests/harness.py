"""Builds and launches programs for the tests."""
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# Open MPI: shared memory only, as root or not, on more ranks than cores.
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

# The launcher of Open MPI 5 has its own names for two of these. That of 6 has others again, and warns of the old ones.
if re.search(r"Open MPI\) [6-9]", subprocess.getoutput("mpiexec --version")):
    MPI_ENVIRONMENT.update(PRTE_MCA_mapby=":oversubscribe", PRTE_MCA_bindto="none")
else:
    MPI_ENVIRONMENT.update(PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
                           PRTE_MCA_hwloc_default_binding_policy="none")

# A make started by a test is on its own; settings from the command line of `make test` reach it as environment.
for name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL"):
    os.environ.pop(name, None)


@functools.lru_cache(maxsize=None)
def make_variable(name):
    """The value of one of the makefile's variables, such as PETSC_CC."""
    command = ["make", "-s", f"--eval=value: ; @echo '$({name})'", "value"]
    return subprocess.check_output(command, cwd=ROOT, text=True).strip()


BUILD_NAME = make_variable("BUILD")
BUILD = ROOT / BUILD_NAME
LIBRARY = BUILD / "lib/libpetscmomentum.so"


def tutorials():
    """The folder of PETSc's tutorials. Skips the test without one, as under conda."""
    if not make_variable("PETSC_TUTORIALS"):
        pytest.skip("this PETSc has no tutorials")
    return Path(make_variable("PETSC_TUTORIALS"))


@functools.lru_cache(maxsize=None)
def built(target):
    """The path of a make target below the build folder, such as examples/stokes or tutorials/snes/ex5."""
    if target.startswith("tutorials/"):
        tutorials()
    subprocess.run(["make", "-s", f"BUILD={BUILD_NAME}", f"{BUILD_NAME}/{target}"], cwd=ROOT, check=True)
    return BUILD / target


def run(command, ranks=1, cwd=None, env=None, timeout=240):
    """Runs a command under mpiexec, or as it is with ranks=0. stderr is merged into stdout."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    # Open MPI processes that start at the same time can trip over each other's temporary folder.
    with tempfile.TemporaryDirectory() as scratch:
        process = subprocess.Popen([*launcher, *map(str, command)], cwd=cwd, text=True, stdin=subprocess.DEVNULL,
                                   env={**os.environ, **MPI_ENVIRONMENT, "TMPDIR": scratch, **(env or {})},
                                   stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        try:
            output, _ = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # mpiexec passes this on to its ranks; a kill would orphan them
            output = process.communicate()[0] + f"\nstopped after {timeout} s"
    return subprocess.CompletedProcess(process.args, process.returncode, output)


def run_tutorial(name, options, ranks=1, cwd=None):
    """Runs an unmodified PETSc tutorial, such as snes/ex5, with the plugin loaded."""
    return run([built(f"tutorials/{name}"), "-dll_append", LIBRARY, *options.split()], ranks, cwd)
