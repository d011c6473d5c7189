#include "snes/linear/lagged_jacobian.hpp"

#include "petsc/collective.hpp"
#include "petsc/internals.hpp"
#include "petsc/multigrid.hpp"

namespace momentum
{

void LaggedJacobian::Reset()
{
  solver.Reset();
  cost = AssemblyCost(snes_);
  altered_.Release();
  Forget();
}

PetscErrorCode LaggedJacobian::Resume(SolveMethod method, bool keep)
{
  const PC pc = solver.Preconditioner();
  PetscInt iterations;
  Mat A, P;

  PetscFunctionBegin;
  method_ = method;
  if (!snes_->lagpre_persist) period_ = -1;
  NoteMove();
  const bool samePC = IdOf(pc) == pc_ && TypeName(pc) == pcType_;
  if (!samePC) cost = AssemblyCost(snes_);
  const bool intact = it_.MatricesChangeWithinSolves() ? altered_.IsTaken() : !it_.MatricesChangedBetweenSolves();
  exists_ =
      keep && exists_ && altered_.Sigma() == 0 && (samePC || !setUp_) && intact && matrices_ == it_.matrices.Identity();
  pcCanBeKept_ &= exists_ && samePC;
  if (!exists_) PetscFunctionReturn(PETSC_SUCCESS);
  // The application may have used the KSP in the meantime, with its own matrices or with others.
  PetscCall(KSPGetOperators(snes_->ksp, &A, &P));
  PetscCall(KSPGetTotalIterations(snes_->ksp, &iterations));
  if (A != snes_->jacobian || P != snes_->jacobian_pre || (altered_.IsTaken() && iterations != usersIterations_))
    PetscCall(SetUpSolver());
  else if (!setUp_) PetscCall(KeepOrSetUpPC());
  else if ((resumed_ = altered_.IsTaken()))
    PetscCall(SetOperators(altered_.Operator(), altered_.Preconditioning(), false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::WarnIfUsedStale()
{
  PetscInt iterations;
  Mat A;

  PetscFunctionBegin;
  if (!exists_ || age_ <= 1 || UserSetsLag() || IsDifferenced() || hasWarned_ || !snes_->ksp)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTotalIterations(snes_->ksp, &iterations));
  if (iterations == usersIterations_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(snes_->ksp, &A, nullptr));
  hasWarned_ = A == snes_->jacobian && !it_.matrices.HaveChanged();
  if (hasWarned_)
    PetscCall(
        PetscFPrintf(CommOf(snes_), PETSC_STDERR,
                     "Warning: the KSP of SNES type %s was used with a Jacobian from %" PetscInt_FMT
                     " steps before the solution; assemble it again first, or use -snes_momentum_final_jacobian\n",
                     TypeName(snes_), age_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Suspend()
{
  PetscFunctionBegin;
  if (reduced_.IsTaken()) PetscCall(ResetSolver());
  if (lent_ || (exists_ && !setUp_)) PetscCall(SetOperators(snes_->jacobian, snes_->jacobian_pre, false));
  PetscCall(KSPGetTotalIterations(snes_->ksp, &usersIterations_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool LaggedJacobian::IsScheduled() const
{
  const PetscInt lag = snes_->lagjacobian;
  return lag != -1 && (lag <= 1 || (snes_->iter + snes_->jac_iter) % lag == 0);
}

// PETSc renews a lagged PC only with a Jacobian of just the right iteration, which we may never assemble. So the first
// Jacobian from that iteration on has it.
PetscErrorCode LaggedJacobian::ApplyPreconditionerLag()
{
  const PetscInt lag = snes_->lagpreconditioner;
  if (lag <= 1) return PETSC_SUCCESS;
  const PetscInt period = (snes_->iter + snes_->pre_iter) / lag;
  return KSPSetReusePreconditioner(snes_->ksp, std::exchange(period_, period) == period ? PETSC_TRUE : PETSC_FALSE);
}

PetscErrorCode LaggedJacobian::Assemble(bool setUp, bool mayKeepPC)
{
  const PhaseClock::Scope timed(it_.clock, Phase::Assembly);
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
  PetscCall(ApplyPreconditionerLag());
  PetscCall(OnAnyRank(CommOf(snes_), std::exchange(snes_->jacobiandomainerror, PETSC_FALSE), &outsideDomain));
  age_ = 0;
  exists_ = false;
  wantsOldPC_ = mayKeepPC;
  if (!outsideDomain) PetscCall(Inherit(setUp));
  if (event >= 0) PetscCall(PetscLogEventEnd(event, snes_, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Inherit(bool setUp)
{
  PetscFunctionBegin;
  exists_ = true;
  setUp_ = false;
  pcCanBeKept_ &= matrices_ == it_.matrices.Identity();
  matrices_ = it_.matrices.Identity();
  PetscCall(fixed_.Find(it_, IsDifferenced() ? snes_->jacobian_pre : snes_->jacobian));
  if (it_.IsBounded() || it_.MatricesChangeWithinSolves())
    PetscCall(Guarded(true, [this] { return altered_.Take(it_); }));
  else if (setUp) altered_.Release();
  else altered_.Invalidate();
  if (setUp) PetscCall(KeepOrSetUpPC());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::Shift(PetscReal sigma)
{
  PetscFunctionBegin;
  if (!altered_.IsTaken()) PetscCall(Guarded(true, [this] { return altered_.Take(it_); }));
  PetscCall(altered_.Shift(sigma));
  PetscCall(SetUpSolver());
  PetscCall(ShiftCoarseLevels(solver.Preconditioner(), altered_.Added()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LaggedJacobian::SetOperators(Mat A, Mat P, bool setUp)
{
  FinestLevels multigrid;

  PetscFunctionBegin;
  const bool wasLent = std::exchange(lent_, A != snes_->jacobian);
  if (lent_ || wasLent) PetscCall(multigrid.Find(solver.Preconditioner()));
  PetscCall(KSPSetOperators(snes_->ksp, A, P));
  PetscCall(multigrid.Follow());
  if (!setUp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Guarded(IsDifferenced(), [this] { return solver.SetUp(method_, reduced_.RightHandSide()); }));
  PetscCall(multigrid.Follow()); // the blocks of a field split have their matrices only now
  PetscFunctionReturn(PETSC_SUCCESS);
}

// For a system of another size.
PetscErrorCode LaggedJacobian::ResetSolver()
{
  reduced_ = ReducedSystem();
  setUp_ = false;
  solver.Reset();
  return KSPReset(snes_->ksp);
}

// The PC of a differenced operator is all that an assembly renews.
PetscErrorCode LaggedJacobian::KeepOrSetUpPC()
{
  const bool possible = wantsOldPC_ && pcCanBeKept_ && !altered_.IsTaken() && !IsDifferenced() && solver.BearsOldPC();
  PetscReal price = 0;

  PetscFunctionBegin;
  if (possible) PetscCall(cost.SetUpIterations(&price));
  if (!possible || !setUpRule_.Keeps(price)) PetscFunctionReturn(SetUpSolver());
  setUp_ = pcIsOld_ = true;
  PetscCall(SetOperators(snes_->jacobian, snes_->jacobian_pre, false));
  PetscCall(events_.Record(event::Preconditioner{true}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Now and not at the first solve, because multigrid linearises its coarse levels at whatever the solution vector holds.
PetscErrorCode LaggedJacobian::SetUpSolver()
{
  const PhaseClock::Scope timed(it_.clock, Phase::SetUp);
  const AssemblyCost::Meter meter(snes_);
  const PC pc = solver.Preconditioner();
  ReducedSystem reduced;
  MatFactorType factored;

  PetscFunctionBegin;
  // Preconditioners that contain others never forget a failure of theirs.
  if (std::exchange(pcIsOld_, false) || age_ == 0) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  // As in vinewtonrsls, since a coarse grid's own equations know nothing of the bounds.
  if (it_.IsBounded()) PetscCall(ChooseGalerkinLevels(pc, snes_->jacobian, snes_->jacobian_pre));
  PetscCall(reduced.Take(snes_, altered_));
  if (reduced.IsTaken() || reduced_.IsTaken()) PetscCall(ResetSolver());
  reduced_ = std::move(reduced);
  const Mat P = reduced_.IsTaken() ? reduced_.Preconditioning() : altered_.Preconditioning();
  PetscCall(SetOperators(reduced_.IsTaken() ? reduced_.Operator() : altered_.Operator(), P, true));
  PetscCall(MatGetFactorType(P, &factored));
  PetscCheck(!factored || !altered_.IsTaken(), CommOf(snes_), PETSC_ERR_SUP,
             "SNES type %s cannot factor in place with bounds, in its rescue, or where the residual writes the matrix; "
             "leave out -pc_factor_in_place",
             TypeName(snes_));
  cost.NoteSetUp(meter);
  pc_ = IdOf(pc);
  pcType_ = TypeName(pc);
  setUp_ = true;
  resumed_ = false;
  pcCanBeKept_ = !factored && !altered_.IsTaken();
  setUpRule_.NoteSetUp();
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
