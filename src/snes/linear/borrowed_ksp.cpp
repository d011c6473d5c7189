#include "snes/linear/borrowed_ksp.hpp"

#include "petsc/override.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum
{
namespace
{

// All that KSPSetType() replaces. Calling that twice in each solve would allocate the work vectors again each time,
// and forget the options of GMRES.
void ExchangeTypes(KSP a, KSP b)
{
  std::swap(AsObject(a)->type_name, AsObject(b)->type_name);
  std::swap(AsObject(a)->qlist, AsObject(b)->qlist);
  std::swap(*a->ops, *b->ops);
  std::swap(a->data, b->data);
  std::swap(a->nwork, b->nwork);
  std::swap(a->work, b->work);
  std::swap(a->normsupporttable, b->normsupporttable);
  std::swap(a->normtype, b->normtype);
  std::swap(a->pc_side, b->pc_side);
  std::swap(a->setupstage, b->setupstage);
}

PetscErrorCode CopyGMRESSettings(KSP from, KSP to)
{
  PetscInt restart, present;

  PetscFunctionBegin;
  PetscCall(KSPGMRESGetRestart(from, &restart));
  PetscCall(KSPGMRESGetRestart(to, &present));
  if (present != restart) PetscCall(KSPGMRESSetRestart(to, restart));
  PetscCall(compat::CopyOrthogonalization(from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

// Gives the KSP the donor's type, if there is one, this tolerance, if it is positive, and no initial guess.
class LinearSolver::Loan
{
public:
  Loan(KSP ksp, KSP donor, PetscReal tolerance)
      : ksp_(ksp), donor_(donor), tolerance_(tolerance), guessIsZero_(std::exchange(ksp->guess_zero, PETSC_TRUE))
  {
    if (tolerance_ > 0) ksp_->rtol = tolerance_;
    if (donor_) ExchangeTypes(ksp_, donor_);
    ExchangeGuesses();
  }
  ~Loan()
  {
    ExchangeGuesses();
    if (donor_) ExchangeTypes(ksp_, donor_);
    // A hook may have chosen another.
    if (tolerance_ > 0 && ksp_->rtol == tolerance_) ksp_->rtol = stockTolerance;
    ksp_->guess_zero = guessIsZero_;
  }
  Loan(const Loan &) = delete;
  Loan &operator=(const Loan &) = delete;

private:
  // One application of the PC cannot start from a guess.
  void ExchangeGuesses()
  {
    if (!donor_ || !IsPreOnly(ksp_)) return;
    std::swap(ksp_->guess, donor_->guess);
    std::swap(ksp_->guess_knoll, donor_->guess_knoll);
  }

  KSP ksp_, donor_;
  PetscReal tolerance_;
  PetscBool guessIsZero_;
};

PetscErrorCode LinearSolver::NoteChoices(bool optionsWillBeRead)
{
  KSP ksp;
  PetscBool type = PETSC_FALSE, tolerance = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes_, &ksp));
  // Until then the prefix may change, and the options be another solver's.
  if (optionsWillBeRead || ksp->setfromoptionscalled) {
    PetscCall(PetscOptionsHasName(AsObject(ksp)->options, AsObject(ksp)->prefix, "-ksp_type", &type));
    PetscCall(PetscOptionsHasName(AsObject(ksp)->options, AsObject(ksp)->prefix, "-ksp_rtol", &tolerance));
  }
  // Reading options and setting up leave GMRES behind without anyone having asked for it.
  const bool setInCode = AsObject(ksp)->type_name && !ksp->setfromoptionscalled && !ksp->vec_sol && !ksp->totalits;
  typeChosen_ |= type || setInCode;
  toleranceChosen_ |= tolerance;
  PetscCall(shortcut_.Review(ksp, snes_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LinearSolver::Reset()
{
  for (OwnedKSP &donor : donors_) donor = OwnedKSP();
  rightHandSide_ = OwnedVec();
}

SolveMethod LinearSolver::Granted(SolveMethod wanted) const
{
  const KSP ksp = snes_->ksp;
  // Each type's set-up would scale the matrix once more.
  if (typeChosen_ || (AsObject(ksp)->type_name && !HasType(ksp, KSPGMRES)) || compat::ScalesDiagonally(ksp))
    return SolveMethod::Stock;
  const bool suitsFlexible = (ksp->pc_side_set == PC_SIDE_DEFAULT || ksp->pc_side_set == PC_RIGHT) &&
                             (ksp->normtype_set == KSP_NORM_DEFAULT || ksp->normtype_set == KSP_NORM_UNPRECONDITIONED);
  return wanted == SolveMethod::Flexible && !suitsFlexible ? SolveMethod::Stock : wanted;
}

bool LinearSolver::ToleranceIsOpen() const
{
  return !toleranceChosen_ && snes_->ksp->rtol == stockTolerance && !snes_->ksp_ewconv;
}

PetscErrorCode LinearSolver::Donor(SolveMethod method, KSP *donor)
{
  PetscFunctionBegin;
  *donor = nullptr;
  method = Granted(method);
  if (method == SolveMethod::Stock) PetscFunctionReturn(PETSC_SUCCESS);
  OwnedKSP &kept = donors_[static_cast<int>(method)];
  if (!kept) {
    PetscCall(KSPCreate(CommOf(snes_), kept.Out()));
    PetscCall(KSPSetType(kept, method == SolveMethod::Apply ? KSPPREONLY : KSPFGMRES));
  }
  if (method == SolveMethod::Flexible && AsObject(snes_->ksp)->type_name)
    PetscCall(CopyGMRESSettings(snes_->ksp, kept));
  *donor = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::SetUp(SolveMethod method)
{
  const KSP ksp = snes_->ksp;
  KSP donor;

  PetscFunctionBegin;
  // Work vectors are duplicates of these, and would otherwise be of the matrix's kind.
  for (auto [slot, model] : {std::pair{&ksp->vec_sol, snes_->vec_sol_update}, {&ksp->vec_rhs, snes_->vec_func}}) {
    if (*slot) continue;
    PetscCall(PetscObjectReference(AsObject(model)));
    *slot = model;
  }
  PetscCall(Donor(method, &donor));
  const Loan loan(ksp, donor, 0);
  PetscCall(KSPSetOperators(ksp, snes_->jacobian, snes_->jacobian_pre));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result)
{
  const KSP ksp = snes_->ksp;
  KSP donor;

  PetscFunctionBegin;
  // Newton's method has no further use for its right-hand side, so nothing need give it back.
  if (TransformsSystem()) {
    PetscCall(EnsureLike(b, rightHandSide_));
    PetscCall(VecCopy(b, rightHandSide_));
    b = rightHandSide_;
  }
  PetscCall(Donor(method, &donor));
  const Loan loan(ksp, donor, ToleranceIsOpen() ? tolerance : 0);
  const Override<PetscBool> errors(ksp->errorifnotconverged, tolerant ? PETSC_FALSE : ksp->errorifnotconverged);
  const Override<PetscBool> reuse(ksp->pc->reusepreconditioner, holdsPC ? PETSC_TRUE : ksp->pc->reusepreconditioner);
  PetscCall(shortcut_.Solve(ksp, b, x));
  // Newton's method ends on a zero step. Ours takes none for evidence, and would be left without a direction.
  if (ksp->reason == KSP_CONVERGED_ATOL && ksp->its == 0 && ksp->rnorm > 0 && !TransformsSystem()) {
    const Override<PetscReal> relativeOnly(ksp->abstol, 0);
    PetscCall(KSPSolve(ksp, b, x));
  }
  const bool measured = !IsPreOnly(ksp) && ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->rnorm0 > 0;
  *result = {ksp->reason, ksp->its, measured ? ksp->rnorm / ksp->rnorm0 : 1};
  snes_->linear_its += ksp->its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearSolver::Precondition(Vec b, Vec x)
{
  SolveResult result;
  return TransformsSystem() ? Solve(SolveMethod::Stock, 0, b, x, &result) : PCApply(snes_->ksp->pc, b, x);
}

bool LinearSolver::HasPreconditioner() const
{
  return !HasType(snes_->ksp->pc, PCNONE);
}

PetscErrorCode LinearSolver::View(SolveMethod method, PetscReal tolerance, PetscViewer viewer) const
{
  const char *stock = AsObject(snes_->ksp)->type_name;
  const char *const types[] = {KSPPREONLY, KSPFGMRES, stock ? stock : KSPGMRES};

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  linear solves: %s", types[static_cast<int>(Granted(method))]));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  if (!AppliesOnce(method))
    PetscCall(PetscViewerASCIIPrintf(viewer, " to %g",
                                     static_cast<double>(ToleranceIsOpen() ? tolerance : snes_->ksp->rtol)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "; the KSP below is what other users of it get\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
