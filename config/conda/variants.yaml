# One package is built for each combination. The plugin loads only into the minor version of PETSc that it was built for.
petsc: ["3.26"]
scalar: [real]
mpi: [openmpi]
python: ["3.14"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
