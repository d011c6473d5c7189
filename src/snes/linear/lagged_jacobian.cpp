#include "snes/linear/lagged_jacobian.hpp"

#include "petsc/collective.hpp"
#include "petsc/override.hpp"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

namespace momentum
{

// For whatever may difference the residual.
template <class Action>
PetscErrorCode LaggedJacobian::Feasibly(Action action)
{
  const PetscInt residuals = snes_->nfuncs;
  const PetscErrorCode code = it_.IsBounded() ? bounds::WithContinuedResidual(snes_, action) : action();
  if (snes_->nfuncs != residuals) it_.NoteForeignEvaluations();
  return code;
}

template <class Action>
PetscErrorCode LaggedJacobian::WithOperator(Action action)
{
  const auto altered = [&] { return altered_.WithMatrices(action); };
  const PetscErrorCode code = IsDifferenced() ? Feasibly(altered) : altered();
  stamp_ = MatrixStamp(snes_); // the solver may scale or factor them
  return code;
}

void LaggedJacobian::Reset()
{
  ksp.Reset();
  cost = AssemblyCost(snes_);
  altered_.Release();
  overwritten_ = false;
  Forget();
}

bool LaggedJacobian::IsDifferenced() const
{
  return snes_->jacobian && HasType(snes_->jacobian, MATMFFD);
}

PetscErrorCode LaggedJacobian::Resume(Method method, bool keep)
{
  const MatrixStamp now(snes_);
  bool touched = true;

  PetscFunctionBegin;
  method_ = method;
  assemblies_ = 0;
  NoteMove();
  const bool intact = NeedsOwnEntries() ? altered_.IsTaken() && now.SameMatrices(stamp_) : now.SameEntries(stamp_);
  if (keep && exists_ && !IsShifted()) PetscCall(OnAnyRank(CommOf(snes_), !intact, &touched));
  exists_ = !touched;
  // The application may have lent the KSP to other matrices in the meantime.
  const PC pc = snes_->ksp->pc;
  if (exists_ && (pc->mat != snes_->jacobian || pc->pmat != snes_->jacobian_pre)) PetscCall(SetUpSolver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Fill(const char *cause, bool force)
{
  bool outsideDomain = false;

  PetscFunctionBegin;
  PetscCall(it_.SynchronizeApplication());
  const AssemblyCost::Meter meter(snes_);
  const PetscInt lag = snes_->lagjacobian;
  if (force) snes_->lagjacobian = 1;
  snes_->jacobiandomainerror = PETSC_FALSE;
  const PetscErrorCode code =
      Feasibly([this] { return SNESComputeJacobian(snes_, it_.X(), snes_->jacobian, snes_->jacobian_pre); });
  if (force) snes_->lagjacobian = lag;
  PetscCall(code);
  cost.NoteAssembly(meter);
  PetscCall(OnAnyRank(CommOf(snes_), std::exchange(snes_->jacobiandomainerror, PETSC_FALSE), &outsideDomain));
  PetscCall(monitor_.Print(AsObject(snes_), "new Jacobian: %s", cause));
  ++assemblies_;
  age_ = 0;
  exists_ = !outsideDomain;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Assemble(const char *cause, bool *assembled, PetscReal sigma, bool force)
{
  const PetscInt lag = snes_->lagjacobian;

  PetscFunctionBegin;
  // Without one of its own, the user's schedule takes whatever the matrices hold.
  *assembled = force || (lag != -1 && (lag <= 1 || (snes_->iter + snes_->jac_iter) % lag == 0));
  if (!*assembled && std::exchange(exists_, true)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Pass().Run());
  if (event >= 0) PetscCall(PetscLogEventBegin(event, snes_, 0, 0, 0));
  if (*assembled) PetscCall(Fill(cause, force));
  if (exists_ && (sigma > 0 || it_.IsBounded() || NeedsOwnEntries()))
    PetscCall(Feasibly([this] { return altered_.Take(it_); }));
  else altered_.Release();
  if (exists_) PetscCall(sigma > 0 ? Shift(sigma) : SetUpSolver());
  if (event >= 0) PetscCall(PetscLogEventEnd(event, snes_, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Shift(PetscReal sigma)
{
  PetscFunctionBegin;
  PetscCall(altered_.Shift(sigma));
  PetscCall(SetUpSolver());
  PetscCall(altered_.ShiftCoarseLevels());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// As in vinewtonrsls, since a coarse grid's own equations know nothing of the bounds. Levels that exist are kept.
PetscErrorCode LaggedJacobian::ChooseGalerkinLevels() const
{
  const PC pc = snes_->ksp->pc;
  PCMGGalerkinType galerkin;
  bool hasOperator = false, hasPreconditioning = false;

  PetscFunctionBegin;
  if (!HasType(pc, PCMG) || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetGalerkin(pc, &galerkin));
  PetscCall(HasEntries(snes_->jacobian, &hasOperator));
  PetscCall(HasEntries(snes_->jacobian_pre, &hasPreconditioning));
  if (galerkin != PC_MG_GALERKIN_NONE || !hasPreconditioning) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  if (!hasOperator) PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Now and not at the first solve, because multigrid linearises its coarse levels at whatever the solution vector holds.
PetscErrorCode LaggedJacobian::SetUpSolver()
{
  const AssemblyCost::Meter meter(snes_);
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes_->ksp, &pc));
  // Preconditioners that contain others never forget a failure of theirs.
  if (age_ == 0) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  if (it_.IsBounded()) PetscCall(ChooseGalerkinLevels());
  bool factored = false;
  PetscCall(WithOperator([&] {
    const PetscErrorCode code = ksp.SetUp(method_);
    factored = snes_->jacobian_pre->factortype != MAT_FACTOR_NONE;
    return code;
  }));
  PetscCheck(!factored || !altered_.IsTaken(), CommOf(snes_), PETSC_ERR_SUP,
             "SNES type %s cannot factor in place with bounds, in its rescue, or where the residual writes the matrix; "
             "leave out -pc_factor_in_place",
             AsObject(snes_)->type_name);
  cost.NoteSetUp(meter);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Happens once: from then on the entries are private. X() may be a trial point, which is near enough.
PetscErrorCode LaggedJacobian::ReplaceIfOverwritten()
{
  bool assembled = false;

  PetscFunctionBegin;
  if (altered_.IsTaken() || stamp_.SameEntries(MatrixStamp(snes_))) PetscFunctionReturn(PETSC_SUCCESS);
  overwritten_ = true;
  PetscCall(Assemble("the application has overwritten the last", &assembled, 0, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Solve(Method method, PetscReal tolerance, Vec b, Vec x, BorrowedKSP::Result *result)
{
  MatNullSpace nullSpace;

  PetscFunctionBegin;
  PetscCall(ReplaceIfOverwritten());
  const AssemblyCost::Meter meter(snes_);
  PetscCall(it_.Pass().Run());
  if (IsDifferenced()) {
    PetscCall(MatAssemblyBegin(snes_->jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(snes_->jacobian, MAT_FINAL_ASSEMBLY));
  }
  // After -pc_factor_in_place there is nothing to iterate on.
  if (snes_->jacobian->factortype != MAT_FACTOR_NONE) method = Method::Apply;
  PetscCall(WithOperator([&] { return ksp.Solve(method, tolerance, b, x, result); }));
  cost.NoteSolve(meter, result->iterations);
  // A KSP removes the null space only when it preconditions from the left.
  PetscCall(MatGetNullSpace(snes_->jacobian, &nullSpace));
  if (nullSpace && !ksp.AppliesOnce(method)) PetscCall(MatNullSpaceRemove(nullSpace, x));
  if (it_.IsBounded()) PetscCall(bounds::Reduce(snes_, {it_.X(), snes_->vec_func}, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Precondition(Vec b, Vec x)
{
  const PC pc = snes_->ksp->pc;
  MatNullSpace nullSpace;

  PetscFunctionBegin;
  if (ksp.TransformsSystem()) {
    BorrowedKSP::Result result;
    PetscCall(Solve(Method::Stock, 0, b, x, &result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(it_.Pass().Run());
  PetscCall(ReplaceIfOverwritten());
  PetscCall(WithOperator([&] { return PCApply(pc, b, x); }));
  PetscCall(MatGetNullSpace(snes_->jacobian, &nullSpace));
  if (nullSpace) PetscCall(MatNullSpaceRemove(nullSpace, x));
  if (it_.IsBounded()) PetscCall(bounds::Reduce(snes_, {it_.X(), snes_->vec_func}, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::CanMultiply(bool *able) const
{
  const Mat J = Assembled();
  PetscBool multiplies;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(J, MATOP_MULT_ADD, &multiplies));
  *able = multiplies && !HasType(J, MATMFFD) && J->factortype == MAT_FACTOR_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::MultiplyAdd(Vec x, Vec y)
{
  return altered_.WithMatrices([&] { return MatMultAdd(Assembled(), x, y, y); });
}

PetscErrorCode LaggedJacobian::AssembleOnly(const char *cause)
{
  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  PetscCall(Fill(cause, false));
  if (exists_ && (it_.IsBounded() || it_.ResidualWritesMatrices())) PetscCall(altered_.Take(it_));
  else altered_.Release();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::LeastSquares(PetscReal tolerance, PetscInt steps, Vec x, PetscReal *remainder)
{
  OwnedKSP lsqr;
  PC pc;
  void *test;
  bool hasEntries = false;

  PetscFunctionBegin;
  *remainder = 1;
  PetscCall(HasEntries(Assembled(), &hasEntries));
  if (!hasEntries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Pass().Run());
  PetscCall(KSPCreate(CommOf(snes_), lsqr.Out()));
  PetscCall(KSPSetType(lsqr, KSPLSQR));
  PetscCall(KSPGetPC(lsqr, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetOperators(lsqr, Assembled(), Assembled()));
  PetscCall(KSPSetTolerances(lsqr, tolerance, 0, PETSC_DEFAULT, steps));
  // LSQR's own test would stop wherever the gradient is small beside the matrix.
  PetscCall(KSPConvergedDefaultCreate(&test));
  PetscCall(KSPSetConvergenceTest(lsqr, KSPConvergedDefault, test, KSPConvergedDefaultDestroy));
  PetscCall(altered_.WithMatrices([&] { return KSPSolve(lsqr, it_.F(), x); }));
  PetscCall(KSPGetResidualNorm(lsqr, remainder));
  *remainder /= it_.FNorm();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::MultiplyPreconditioning(Vec x, Vec y)
{
  return altered_.WithMatrices([&] { return MatMult(snes_->jacobian_pre, x, y); });
}

} // namespace momentum
