"""What the PETSc under test was configured with."""
from pathlib import Path

from harness import make_variable

CONFIGURATION = (Path(make_variable("PETSC_ROOT")) / "include/petscconf.h").read_text()


def petsc_has(feature):
    """Whether PETSC_<feature> is defined, such as HAVE_HYPRE or USE_COMPLEX."""
    return f"#define PETSC_{feature} " in CONFIGURATION
