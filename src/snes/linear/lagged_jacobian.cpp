#include "snes/linear/lagged_jacobian.hpp"

#include "petsc/collective.hpp"
#include "petsc/internals.hpp"

namespace momentum
{

// For whatever may change the matrices, or may take `differences` of the residual.
template <class Action>
PetscErrorCode LaggedJacobian::Guarded(bool differences, Action action)
{
  const PetscInt residuals = snes_->nfuncs;
  const PetscErrorCode code = it_.matrices.Excused(
      [&] { return differences && it_.IsBounded() ? bounds::WithContinuedResidual(snes_, action) : action(); });
  if (snes_->nfuncs != residuals) it_.NoteForeignEvaluations();
  return code;
}

void LaggedJacobian::Reset()
{
  solver.Reset();
  cost = AssemblyCost(snes_);
  altered_.Release();
  Forget();
}

PetscErrorCode LaggedJacobian::Resume(SolveMethod method, bool keep)
{
  Mat A, P;

  PetscFunctionBegin;
  method_ = method;
  NoteMove();
  const bool intact = it_.MatricesChangeWithinSolves() ? altered_.IsTaken() : !it_.MatricesChangedBetweenSolves();
  exists_ = keep && IsReady() && intact && matrices_ == it_.matrices.Identity();
  if (!exists_) PetscFunctionReturn(PETSC_SUCCESS);
  // The application may have lent the KSP to other matrices in the meantime.
  PetscCall(KSPGetOperators(snes_->ksp, &A, &P));
  if (A != snes_->jacobian || P != snes_->jacobian_pre) PetscCall(SetUpSolver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool LaggedJacobian::IsScheduled() const
{
  const PetscInt lag = snes_->lagjacobian;
  return lag != -1 && (lag <= 1 || (snes_->iter + snes_->jac_iter) % lag == 0);
}

PetscErrorCode LaggedJacobian::Assemble(bool setUp)
{
  bool outsideDomain = false;

  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  if (event >= 0) PetscCall(PetscLogEventBegin(event, snes_, 0, 0, 0));
  PetscCall(it_.SynchronizeApplication());
  const AssemblyCost::Meter meter(snes_);
  snes_->jacobiandomainerror = PETSC_FALSE;
  PetscCall(Guarded(true, [this] {
    return IsScheduled() ? SNESComputeJacobian(snes_, it_.X(), snes_->jacobian, snes_->jacobian_pre)
                         : internals::ComputeJacobianOutOfTurn(snes_);
  }));
  cost.NoteAssembly(meter);
  PetscCall(OnAnyRank(CommOf(snes_), std::exchange(snes_->jacobiandomainerror, PETSC_FALSE), &outsideDomain));
  age_ = 0;
  Forget();
  if (!outsideDomain) PetscCall(Inherit(setUp));
  if (event >= 0) PetscCall(PetscLogEventEnd(event, snes_, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Inherit(bool setUp)
{
  PetscFunctionBegin;
  exists_ = true;
  setUp_ = false;
  matrices_ = it_.matrices.Identity();
  if (it_.IsBounded() || it_.MatricesChangeWithinSolves())
    PetscCall(Guarded(true, [this] { return altered_.Take(it_); }));
  else if (setUp) altered_.Release();
  else altered_.Invalidate();
  if (setUp) PetscCall(SetUpSolver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Shift(PetscReal sigma)
{
  PetscFunctionBegin;
  if (!altered_.IsTaken()) PetscCall(Guarded(true, [this] { return altered_.Take(it_); }));
  PetscCall(Guarded(false, [&] { return altered_.Shift(sigma); }));
  PetscCall(SetUpSolver());
  PetscCall(altered_.ShiftCoarseLevels());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// As in vinewtonrsls, since a coarse grid's own equations know nothing of the bounds. Levels that exist are kept.
PetscErrorCode LaggedJacobian::ChooseGalerkinLevels() const
{
  PC pc;
  PCMGGalerkinType galerkin;
  bool hasOperator = false, hasPreconditioning = false;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes_->ksp, &pc));
  if (!HasType(pc, PCMG) || internals::IsSetUp(pc)) PetscFunctionReturn(PETSC_SUCCESS);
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
  MatFactorType factored = MAT_FACTOR_NONE;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes_->ksp, &pc));
  // Preconditioners that contain others never forget a failure of theirs.
  if (age_ == 0) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  if (it_.IsBounded()) PetscCall(ChooseGalerkinLevels());
  PetscCall(KSPSetOperators(snes_->ksp, snes_->jacobian, snes_->jacobian_pre));
  PetscCall(Guarded(IsDifferenced(), [&] {
    return altered_.WithMatrices([&] {
      const PetscErrorCode code = solver.SetUp(method_);
      (void)MatGetFactorType(snes_->jacobian_pre, &factored);
      return code;
    });
  }));
  PetscCheck(!factored || !altered_.IsTaken(), CommOf(snes_), PETSC_ERR_SUP,
             "SNES type %s cannot factor in place with bounds, in its rescue, or where the residual writes the matrix; "
             "leave out -pc_factor_in_place",
             TypeName(snes_));
  cost.NoteSetUp(meter);
  setUp_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::RemoveHeldAndNullParts(Vec x, bool nullSpace) const
{
  MatNullSpace space = nullptr;

  PetscFunctionBegin;
  if (nullSpace) PetscCall(MatGetNullSpace(snes_->jacobian, &space));
  if (space) PetscCall(MatNullSpaceRemove(space, x));
  if (it_.IsBounded()) PetscCall(bounds::Reduce(snes_, {it_.X(), snes_->vec_func}, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result)
{
  const AssemblyCost::Meter meter(snes_);
  MatFactorType factored;

  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  if (IsDifferenced()) {
    PetscCall(MatAssemblyBegin(snes_->jacobian, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(snes_->jacobian, MAT_FINAL_ASSEMBLY));
  }
  // After -pc_factor_in_place there is nothing to iterate on.
  PetscCall(MatGetFactorType(snes_->jacobian, &factored));
  if (factored) method = SolveMethod::Apply;
  // Until the ranks have agreed on it, and the driver orders a new Jacobian.
  solver.holdsPC = !altered_.IsTaken() && it_.matrices.HaveChanged();
  PetscCall(Guarded(IsDifferenced(), [&] {
    return altered_.WithMatrices([&] { return solver.Solve(method, tolerance, b, x, result); });
  }));
  cost.NoteSolve(meter, result->iterations);
  // A KSP removes the null space only when it preconditions from the left.
  PetscCall(RemoveHeldAndNullParts(x, !solver.AppliesOnce(method)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Precondition(Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(it_.Pass().Run());
  PetscCall(Guarded(IsDifferenced(), [&] { return altered_.WithMatrices([&] { return solver.Precondition(b, x); }); }));
  PetscCall(RemoveHeldAndNullParts(x, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Defect(Vec x, std::initializer_list<FusedPass::Term> b, PetscReal *norm)
{
  bool able = false;
  Vec defect;

  PetscFunctionBegin;
  *norm = -1;
  PetscCall(CanMultiply(Assembled(), &able));
  if (!able) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it_.Scratch(&defect));
  PetscCall(it_.Pass().Run());
  PetscCall(Guarded(false, [&] { return altered_.WithMatrices([&] { return MatMult(Assembled(), x, defect); }); }));
  it_.Pass().Combine(defect, {{1, defect}});
  for (const FusedPass::Term &term : b) it_.Pass().AddTerm(-term.coefficient, term.vector);
  PetscCall(it_.Norm(defect, norm));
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
  PetscCall(Guarded(false, [&] { return altered_.WithMatrices([&] { return KSPSolve(lsqr, it_.F(), x); }); }));
  PetscCall(KSPGetResidualNorm(lsqr, remainder));
  *remainder /= it_.FNorm();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::MultiplyPreconditioning(Vec x, Vec y)
{
  return Guarded(false, [&] { return altered_.WithMatrices([&] { return MatMult(snes_->jacobian_pre, x, y); }); });
}

} // namespace momentum
