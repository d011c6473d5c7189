#include "ksp/uzawa/inner/transposed_solver.hpp"

#include "ksp/uzawa/inner/primal_matrix.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum::uzawa
{

PetscErrorCode TransposedSolver::CreateTwin(Mat P)
{
  OwnedMat transpose;
  MatNullSpace modes;
  Trial trial;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, transpose.Out()));
  PetscCall(MatGetNearNullSpace(P, &modes));
  PetscCall(MatSetNearNullSpace(transpose, modes));
  PetscCall(KSPCreate(CommOf(P), twin_.Out()));
  PetscCall(KSPGetPC(twin_, &pc));
  for (PetscObject object : {twin_.Object(), AsObject(pc)})
    PetscCall(PetscObjectSetOptions(object, AsObject(solver_)->options));
  PetscCall(KSPSetOptionsPrefix(twin_, AsObject(solver_)->prefix));
  PetscCall(KSPSetType(twin_, TypeOf(solver_)));
  PetscCall(KSPSetTolerances(twin_, solver_->rtol, solver_->abstol, solver_->divtol, solver_->max_it));
  PetscCall(KSPSetOperators(twin_, transpose, transpose));
  PetscCall(TrySmoother(transpose, &trial));
  PetscCall(Configure(pc, trial.inverse, false));
  PetscCall(KSPSetFromOptions(twin_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransposedSolver::SetUp(KSP solver)
{
  Mat P;
  PetscReal asymmetry = 0;
  PetscBool exists;
  bool aij;

  PetscFunctionBegin;
  *this = TransposedSolver();
  solver_ = solver;
  PetscCall(KSPGetOperators(solver, nullptr, &P));
  PetscCall(IsAIJ(P, &aij));
  if (aij) PetscCall(MeasureAsymmetry(P, &asymmetry));
  if (!(asymmetry > PETSC_SQRT_MACHINE_EPSILON)) PetscFunctionReturn(PETSC_SUCCESS);
  // Others that offer a transpose fail on some of their settings, or take their matrix to be symmetric.
  PetscCall(PCApplyTransposeExists(solver->pc, &exists));
  canTranspose_ = exists && IsOneOf(TypeOf(solver->pc), {PCLU, PCILU, PCCHOLESKY, PCICC, PCREDUNDANT, PCBJACOBI, PCASM,
                                                         PCJACOBI, PCNONE, PCSHELL});
  if (!canTranspose_) PetscCall(CreateTwin(P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransposedSolver::Solve(Vec b, Vec x)
{
  PetscFunctionBegin;
  if (twin_) {
    PetscCall(KSPSolve(twin_, b, x));
  } else if (canTranspose_) {
    PetscCall(KSPSolveTranspose(solver_, b, x));
    solver_->transpose_solve = PETSC_FALSE;
  } else {
    // The transpose of a Hermitian operator is its conjugate. For any other this is still a preconditioner.
    PetscCall(Map(
        conjugate_, [](PetscScalar a) { return PetscConj(a); }, b));
    PetscCall(KSPSolve(solver_, conjugate_, x));
    PetscCall(VecConjugate(x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
