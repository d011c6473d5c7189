#include "petsc/mumps.hpp"

#include "petsc/handle.hpp"

namespace momentum::mumps
{

#if defined(PETSC_HAVE_MUMPS)

namespace
{

// Positions in MUMPS's arrays ICNTL, INFOG and RINFOG.
constexpr PetscInt extraWorkspace = 14, status = 1, megabytesOnARank = 16, eliminationFlops = 1;
// In per cent of the analysis's estimate. MUMPS's own 20 are often too few for a saddle point.
constexpr PetscInt firstExtra = 50, mostExtra = 1000000;

// *factor is null for another package.
PetscErrorCode GetMatrices(PC pc, Mat *A, Mat *factor)
{
  MatSolverType package = nullptr;

  PetscFunctionBegin;
  *factor = nullptr;
  PetscCall(PCGetOperators(pc, nullptr, A));
  if (HasType(pc, PCLU)) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!package || std::string_view(package) != MATSOLVERMUMPS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode Analyse(PC pc, PetscLogDouble *megabytes, PetscLogDouble *flops)
{
  Mat A, factor;
  MatFactorInfo info;
  PetscInt outcome, memory;
  PetscReal work;

  PetscFunctionBegin;
  PetscCall(GetMatrices(pc, &A, &factor));
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetOptionsPrefix(factor, AsObject(pc)->prefix));
  PetscCall(MatMumpsSetIcntl(factor, extraWorkspace, firstExtra));
  PetscCall(MatFactorInfoInitialize(&info));
  PetscCall(MatLUFactorSymbolic(factor, A, nullptr, nullptr, &info));
  PetscCall(MatMumpsGetInfog(factor, status, &outcome));
  PetscCall(MatMumpsGetInfog(factor, megabytesOnARank, &memory));
  PetscCall(MatMumpsGetRinfog(factor, eliminationFlops, &work));
  *megabytes = outcome < 0 ? PETSC_INFINITY : static_cast<PetscLogDouble>(std::max<PetscInt>(memory, 1));
  *flops = outcome < 0 ? PETSC_INFINITY : work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RetryWithMoreWorkspace(PC pc, PetscReal growth)
{
  PetscFunctionBegin;
  for (;;) {
    Mat A, factor;
    PetscInt outcome, extra;
    PetscLogDouble megabytes, flops;
    PetscCall(GetMatrices(pc, &A, &factor));
    if (!factor) break;
    PetscCall(MatMumpsGetInfog(factor, status, &outcome));
    PetscCall(MatMumpsGetIcntl(factor, extraWorkspace, &extra));
    const bool cramped = outcome == -8 || outcome == -9 || outcome == -17 || outcome == -20;
    if (!cramped || (growth /= 3) < 1 || extra > mostExtra) break;
    // PETSc does not factor again with a package that has reported an error.
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(PCSetType(pc, PCLU));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
    PetscCall(Analyse(pc, &megabytes, &flops));
    PetscCall(PCFactorGetMatrix(pc, &factor));
    PetscCall(MatMumpsSetIcntl(factor, extraWorkspace, 3 * (100 + extra) - 100));
    PetscCall(PCSetUp(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode Analyse(PC, PetscLogDouble *, PetscLogDouble *)
{
  return PETSC_SUCCESS;
}

PetscErrorCode RetryWithMoreWorkspace(PC, PetscReal)
{
  return PETSC_SUCCESS;
}

#endif

} // namespace momentum::mumps
