#include "snes/linear/linear_solver.hpp"

#include "petsc/collective.hpp"
#include "petsc/given_options.hpp"
#include "petsc/internals.hpp"
#include "petsc/ksp_settings.hpp"
#include "petsc/override.hpp"
#include "snes/core/constants.hpp"

#include <petscmomentum/uzawa.h>

namespace momentum
{

PetscErrorCode LinearSolver::NoteChoices(bool optionsWillBeRead)
{
  KSP ksp;
  bool type = false, tolerance = false;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes_, &ksp));
  // Until then the prefix may change, and the options be another solver's.
  if (optionsWillBeRead || internals::HasReadOptions(ksp)) {
    PetscCall(HasAnyOption(AsObject(ksp), {"ksp_type"}, &type));
    PetscCall(HasAnyOption(AsObject(ksp), {"ksp_rtol"}, &tolerance));
  }
  typeChosen_ |= type || internals::WasTypeSetInCode(ksp);
  toleranceChosen_ |= tolerance;
  PetscCall(shortcut_.Review(ksp, snes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LinearSolver::Reset()
{
  for (OwnedKSP &ksp : own_) ksp = OwnedKSP();
  rightHandSide_ = OwnedVec();
}

PC LinearSolver::Preconditioner() const
{
  PC pc = nullptr;
  (void)KSPGetPC(snes_->ksp, &pc);
  return pc;
}

SolveMethod LinearSolver::Granted(SolveMethod wanted) const
{
  const KSP ksp = snes_->ksp;
  const bool chosen = typeChosen_ || (*TypeName(ksp) && !HasType(ksp, KSPGMRES)) || internals::ReliesOnItsType(ksp);
  return chosen || (wanted == SolveMethod::Flexible && !internals::AllowsRightPC(ksp)) ? SolveMethod::Stock : wanted;
}

PetscReal LinearSolver::Tolerance(PetscReal wanted) const
{
  PetscReal users = stockTolerance;
  (void)KSPGetTolerances(snes_->ksp, &users, nullptr, nullptr, nullptr);
  return wanted > 0 && !toleranceChosen_ && users == stockTolerance && !snes_->ksp_ewconv ? wanted : users;
}

PetscErrorCode LinearSolver::OwnKSP(SolveMethod method, KSP *ksp)
{
  OwnedKSP &own = own_[static_cast<int>(method)];

  PetscFunctionBegin;
  if (!own) PetscCall(CreateSibling(snes_->ksp, method == SolveMethod::Apply ? KSPPREONLY : KSPFGMRES, own.Out()));
  PetscCall(CopySettings(snes_->ksp, own));
  *ksp = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::SetUp(SolveMethod method, Vec model)
{
  const KSP ksp = snes_->ksp;
  const PC pc = Preconditioner();
  const Vec b = model ? model : snes_->vec_func;
  PetscBool raisesErrors;

  PetscFunctionBegin;
  PetscCall(KSPGetErrorIfNotConverged(ksp, &raisesErrors));
  if (Granted(method) == SolveMethod::Stock) {
    ScopedKSPSettings scope(ksp);
    if (tolerant) PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
    PetscCall(internals::SetUpWithVectorsLike(ksp, model ? model : snes_->vec_sol_update, b));
  } else {
    PetscCall(PCSetErrorIfFailure(pc, tolerant ? PETSC_FALSE : raisesErrors));
    PetscCall(PCSetUp(pc));
  }
  PetscCall(PCSetUpOnBlocks(pc));
  PetscCall(RenewVerdictOfBlocks(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A block whose last solve failed fails its PC again after a sound set-up, until it has solved once more.
PetscErrorCode LinearSolver::RenewVerdictOfBlocks(Vec b)
{
  const PC pc = Preconditioner();
  PCFailedReason reason;
  OwnedVec discarded;
  bool suspect = false;

  PetscFunctionBegin;
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCall(OnAnyRank(CommOf(snes_), reason == PC_SUBPC_ERROR, &suspect));
  if (!suspect) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EnsureLike(b, discarded));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(PCApply(pc, b, discarded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::SolveBy(KSP ksp, PetscReal tolerance, Vec b, Vec x, SolveResult *result)
{
  const bool transforms = TransformsSystem(ksp, snes_);
  PetscReal norm;

  PetscFunctionBegin;
  // Newton's method has no further use for its right-hand side, so nothing need give it back.
  if (transforms) {
    PetscCall(EnsureLike(b, rightHandSide_));
    PetscCall(VecCopy(b, rightHandSide_));
  }
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_FALSE));
  PetscCall(SetTolerances(ksp, tolerance, {}));
  if (tolerant) PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  // Only the ranks whose matrix has changed know that yet.
  PetscBool &reuse = internals::ReuseFlag(Preconditioner());
  const Override<PetscBool> held(reuse, holdsPC ? PETSC_TRUE : reuse);
  PetscCall(shortcut_.Solve(ksp, transforms ? rightHandSide_ : b, x));
  PetscCall(KSPGetConvergedReason(ksp, &result->reason));
  PetscCall(KSPGetIterationNumber(ksp, &result->iterations));
  PetscCall(KSPGetResidualNorm(ksp, &norm));
  // Newton's method ends on a zero step. Ours takes none for evidence, and would be left without a direction.
  if (result->reason == KSP_CONVERGED_ATOL && result->iterations == 0 && norm > 0 && !transforms) {
    PetscCall(SetTolerances(ksp, {}, 0));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetConvergedReason(ksp, &result->reason));
    PetscCall(KSPGetIterationNumber(ksp, &result->iterations));
  }
  result->remainder = internals::ResidualShareLeft(ksp);
  snes_->linear_its += result->iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A direct solver that is only applied stands for an accurate solve, which FGMRES can give too. A shell may count on a
// set-up after each assembly.
bool LinearSolver::BearsOldPC() const
{
  const KSP ksp = snes_->ksp;
  const PC pc = Preconditioner();
  const bool direct = HasType(pc, PCLU) || HasType(pc, PCCHOLESKY);
  return (!IsPreOnly(ksp) || (direct && internals::AllowsRightPC(ksp))) && !HasType(pc, PCSHELL) &&
         !HasType(pc, PCPYTHON) && !HasType(ksp, KSPUZAWA) && !internals::ReliesOnItsType(ksp) &&
         !internals::ChangesSystem(ksp, snes_) && !internals::ReuseFlag(pc) && snes_->lagpreconditioner == 1;
}

PetscErrorCode LinearSolver::SolveWithOldPC(PetscReal tolerance, PetscInt limit, Vec b, Vec x, SolveResult *result)
{
  const SolveMethod method = IsPreOnly(snes_->ksp) ? SolveMethod::Flexible : Granted(SolveMethod::Flexible);
  const Override<bool> quiet(tolerant, true);
  return SolveAs(method, Tolerance(tolerance), limit, b, x, result);
}

PetscErrorCode LinearSolver::Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result)
{
  return SolveAs(Granted(method), Tolerance(tolerance), PETSC_MAX_INT, b, x, result);
}

PetscErrorCode LinearSolver::SolveAs(SolveMethod method, PetscReal tolerance, PetscInt limit, Vec b, Vec x,
                                     SolveResult *result)
{
  const KSP users = snes_->ksp;
  KSP ksp = users;
  PetscInt usersLimit;

  PetscFunctionBegin;
  ScopedKSPSettings scope(users);
  if (method != SolveMethod::Stock) PetscCall(OwnKSP(method, &ksp));
  // Monitors and hooks expect the KSP that they were put on, and must not change the iterates.
  if (ksp != users && (shortcut_.IsWatched() || internals::HasCallbacks(users, snes_))) {
    PetscCall(scope.SetType(TypeName(ksp)));
    ksp = users;
  }
  PetscCall(KSPGetTolerances(users, nullptr, nullptr, nullptr, &usersLimit));
  PetscCall(LimitIterations(ksp, PetscMin(limit, usersLimit)));
  PetscCall(SolveBy(ksp, tolerance, b, x, result));
  if (ksp != users) internals::CreditSolve(ksp, users);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::Precondition(Vec b, Vec x)
{
  const KSP users = snes_->ksp;
  SolveResult result;
  KSP ksp;

  PetscFunctionBegin;
  if (HasType(users, KSPUZAWA) || internals::ChangesSystem(users, snes_)) {
    PetscCall(Solve(SolveMethod::Stock, constants.looseTolerance, b, x, &result));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ScopedKSPSettings scope(users);
  const PetscInt counted = snes_->linear_its;
  PetscCall(OwnKSP(SolveMethod::Apply, &ksp));
  PetscCall(SolveBy(ksp, stockTolerance, b, x, &result));
  snes_->linear_its = counted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::View(SolveMethod method, PetscReal tolerance, PetscViewer viewer) const
{
  const char *const types[] = {KSPPREONLY, KSPFGMRES, *TypeName(snes_->ksp) ? TypeName(snes_->ksp) : KSPGMRES};
  char accuracy[32] = "";

  PetscFunctionBegin;
  if (!AppliesOnce(method))
    PetscCall(PetscSNPrintf(accuracy, sizeof accuracy, " to %g", static_cast<double>(Tolerance(tolerance))));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  linear solves: %s%s; the KSP below is what other users of it get\n",
                                   types[static_cast<int>(Granted(method))], accuracy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
