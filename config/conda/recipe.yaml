# For rattler-build. `make conda-package` passes the version, and builds the variants of variants.yaml.
package:
  name: petsc-momentum
  version: ${{ env.get("PETSCMOMENTUM_VERSION") }}

source:
  path: ../..

build:
  number: 0
  string: ${{ scalar }}_${{ mpi }}_h${{ hash }}_0
  skip: not linux
  script:
    # The comparison tool is a zip archive, which would not survive the relocation of a path in its first line.
    - >-
      make -j"$CPU_COUNT" BUILD=build PETSC_DIR="$PREFIX" PYTHON="$PYTHON" COMPARE_PYTHON="/usr/bin/env python3"
      CXXFLAGS="$CXXFLAGS -O3" install

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - make
  host:
    - petsc
    - petsc * ${{ scalar }}_*
    - ${{ mpi }}
    # Linked against the reference build, the library works with whichever BLAS an environment has.
    - libblas * *netlib
    - liblapack * *netlib
    - python
  run:
    - petsc4py
    - python
  run_exports:
    - ${{ pin_subpackage("petsc-momentum", upper_bound="x") }}

tests:
  - script:
      # Open MPI needs leave to run as root, as in a container, and on one core.
      - export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
      - mpicc examples/bratu.c -o bratu $(pkg-config --cflags --libs petscmomentum)
      - mpiexec -n 2 ./bratu -n 8 -snes_type lagqn -snes_error_if_not_converged
      - petscmomentum-compare --only lagqn -- ./bratu -n 8
      - mpiexec -n 2 python tests/applications/script.py -import_before -types lagqn,ardm,nesterov -snes_mf -snes_error_if_not_converged
    files:
      source:
        - examples/bratu.c
        - tests/applications/script.py
    requirements:
      run:
        - ${{ compiler("c") }}
        - pkg-config

about:
  summary: Momentum and lagged quasi-Newton solvers for PETSc
  license: BSD-2-Clause
  license_file: LICENSE
