#pragma once

#include "snes/core/events.hpp"
#include "snes/linear/altered_operator.hpp"
#include "snes/linear/assembly_cost.hpp"
#include "snes/linear/fixed_rows.hpp"
#include "snes/linear/linear_solver.hpp"
#include "snes/linear/reduced_system.hpp"
#include "snes/linear/set_up_rule.hpp"

#include <string>

namespace momentum
{

// The SNES's Jacobian and linear solver, reused over any number of solves until the driver orders the next.
// lagged_jacobian.cpp has its life, and lagged_solves.cpp what is computed with it.
class LaggedJacobian
{
public:
  LaggedJacobian(Iteration &it, EventLog &events)
      : solver(it.Snes()), cost(it.Snes()), it_(it), events_(events), snes_(it.Snes()), altered_(it.Snes())
  {
  }

  bool Exists() const { return exists_; }
  // Whether its preconditioner is set up, and whether without a shift.
  bool CanSolve() const { return exists_ && setUp_; }
  bool IsReady() const { return CanSolve() && altered_.Sigma() == 0; }
  // Whether that was set up for an earlier Jacobian.
  bool HasOldPC() const { return pcIsOld_; }
  // Steps since the last assembly. A move by anything else makes it at least one.
  PetscInt Age() const { return age_; }
  bool UserSetsLag() const { return snes_->lagjacobian != 1; }
  // Whether a wish for a new one will be granted.
  bool CanBeRenewed() const { return exists_ && age_ > 0 && snes_->lagjacobian > 0; }
  // Whether one may be assembled after a success. A dense factorisation raises an error at a singular matrix.
  bool CanBeRefined() const { return !HasType(snes_->jacobian_pre, MATSEQDENSE) && !UserSetsLag(); }
  // Whether the operator is differenced from the residual (-snes_mf, -snes_mf_operator), and so is never stale.
  bool IsDifferenced() const { return snes_->jacobian && HasType(snes_->jacobian, MATMFFD); }

  // x = J^-1 b, or zero where a bound holds. A differenced operator is taken at the point last evaluated.
  PetscErrorCode Solve(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result);
  // x = P^-1 b by the PC alone, whatever the KSP is, unless the PC means nothing outside a solve.
  PetscErrorCode Precondition(Vec b, Vec x);
  // |J x - b| for a sum b, with the preconditioning matrix for a differenced J; negative if there is no such product.
  // Overwrites the iteration's scratch vector.
  PetscErrorCode Defect(Vec x, std::initializer_list<FusedPass::Term> b, PetscReal *norm);
  // At most so many steps of LSQR on J x = F(), and the share of F() that they leave: 1 if J has no entries.
  PetscErrorCode LeastSquares(PetscReal tolerance, PetscInt steps, Vec x, PetscReal *remainder);
  // y = J x with the matrix of Defect(), but as the application has assembled it, if it is `able`.
  PetscErrorCode MultiplyUnaltered(Vec x, Vec y, bool *able);
  // y = P x
  PetscErrorCode MultiplyPreconditioning(Vec x, Vec y) const { return MatMult(altered_.Preconditioning(), x, y); }
  // Makes it J + sigma Mass(), and sets the preconditioner up. X() must be the current iterate.
  PetscErrorCode Shift(PetscReal sigma);
  Vec Mass() const { return altered_.Mass(); }

  LinearSolver solver;
  AssemblyCost cost;
  PetscLogEvent event = -1; // for each assembly with its set-up, if the method has one

private:
  friend class Driver;

  void Reset();
  // At the start of a solve, which will mostly use this method. Keeps the last Jacobian if that is wanted, and the
  // application has not touched it since.
  PetscErrorCode Resume(SolveMethod method, bool keep);
  // At the end of a solve: the KSP gets the application's matrices back.
  PetscErrorCode Suspend();
  // Between solves: says so, once, if the application has solved with the old Jacobian.
  PetscErrorCode WarnIfUsedStale();
  // At the current iterate, whatever -snes_lag_jacobian says. A domain error on any rank leaves none. One reduction.
  PetscErrorCode Assemble(bool setUp, bool mayKeepPC);
  // Takes whatever the matrices hold.
  PetscErrorCode Inherit(bool setUp);
  void Forget()
  {
    exists_ = pcCanBeKept_ = false;
    setUpRule_ = SetUpRule();
  }
  void NoteStep() { age_ += age_ < PETSC_MAX_INT; }
  void NoteMove() { age_ = PetscMax(age_, 1); }
  // Whether -snes_lag_jacobian has one due.
  bool IsScheduled() const;
  // The application has written over the entries. The next ones will be private.
  bool IsOverwritten() const { return it_.MatricesChangeWithinSolves() && !altered_.IsTaken(); }

  PetscErrorCode ApplyPreconditionerLag();
  PetscErrorCode KeepOrSetUpPC();
  PetscErrorCode SetUpSolver();
  PetscErrorCode ResetSolver();
  PetscErrorCode SetOperators(Mat A, Mat P, bool setUp);
  PetscErrorCode SolveWithOldPC(SolveMethod method, PetscReal tolerance, Vec b, Vec x, SolveResult *result);
  PetscErrorCode RemoveHeldAndNullParts(Vec b, Vec x, bool nullSpace) const;
  template <class Action>
  PetscErrorCode Guarded(bool differences, Action action);
  // Overwritten entries keep their PC until the ranks have agreed on it, and the driver orders new ones.
  bool HoldsPC() { return pcIsOld_ || (altered_.IsTaken() ? resumed_ : it_.matrices.HaveChanged()); }
  Mat Assembled() const { return IsDifferenced() ? altered_.Preconditioning() : altered_.Operator(); }

  Iteration &it_;
  EventLog &events_;
  SNES snes_;
  AlteredOperator altered_;
  ReducedSystem reduced_;
  FixedRows fixed_;
  SetUpRule setUpRule_;
  SolveMethod method_ = SolveMethod::Stock;
  std::array<PetscObjectId, 2> matrices_{};
  PetscObjectId pc_ = 0;
  std::string pcType_;
  PetscInt age_ = 0, usersIterations_ = 0; // the KSP's total at the end of the last solve
  PetscInt period_ = -1;                   // of -snes_lag_preconditioner, in which the PC was last renewed
  bool exists_ = false, setUp_ = false, hasWarned_ = false;
  bool wantsOldPC_ = false;  // for the last assembly, if that pays
  bool pcCanBeKept_ = false; // it is of these very matrices, with earlier entries at most
  bool pcIsOld_ = false;
  bool lent_ = false;    // the KSP has the altered or the reduced matrices
  bool resumed_ = false; // the PC is of the altered matrices, though it has had others since
};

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

} // namespace momentum
