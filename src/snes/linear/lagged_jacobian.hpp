#pragma once

#include "petsc/decision_monitor.hpp"
#include "snes/linear/altered_operator.hpp"
#include "snes/linear/assembly_cost.hpp"
#include "snes/linear/borrowed_ksp.hpp"

namespace momentum
{

// The SNES's Jacobian and linear solver, assembled on request and reused, over any number of solves, until the next.
class LaggedJacobian
{
public:
  using Method = BorrowedKSP::Method;

  LaggedJacobian(Iteration &it, const DecisionMonitor &monitor)
      : ksp(it.Snes()), cost(it.Snes()), it_(it), snes_(it.Snes()), monitor_(monitor), altered_(it.Snes())
  {
  }
  void Reset();

  // At the start of a solve, which will mostly use this method. Keeps the last Jacobian if that is wanted, and the
  // application has not touched it since. One reduction if so.
  PetscErrorCode Resume(Method method, bool keep);
  void Forget() { exists_ = false; }

  // At the current iterate, which must be in X(), and with sigma times Mass() added. A domain error on any rank
  // leaves no Jacobian. With -snes_lag_jacobian, only where that schedule has one due, unless `force`. One reduction.
  PetscErrorCode Assemble(const char *cause, bool *assembled, PetscReal sigma = 0, bool force = false);
  // Another sigma for a Jacobian that was assembled with one.
  PetscErrorCode Shift(PetscReal sigma);
  Vec Mass() const { return altered_.Mass(); }
  bool IsShifted() const { return altered_.Sigma() > 0; }

  bool Exists() const { return exists_; }
  bool UserSetsLag() const { return snes_->lagjacobian != 1; }
  // Whether the operator is differenced from the residual (-snes_mf, -snes_mf_operator), and so is never stale.
  bool IsDifferenced() const;
  // Steps since the last assembly. A move by anything else makes it at least one.
  PetscInt Age() const { return age_; }
  void NoteStep() { age_ += age_ < PETSC_MAX_INT; }
  void NoteMove() { age_ = PetscMax(age_, 1); }
  PetscInt Assemblies() const { return assemblies_; } // in this solve

  // x = J^-1 b, or zero where a bound holds. A differenced operator is taken at the point last evaluated.
  PetscErrorCode Solve(Method method, PetscReal tolerance, Vec b, Vec x, BorrowedKSP::Result *result);
  // x = P^-1 b by the PC alone, whatever the KSP is, unless the PC means nothing outside a solve.
  PetscErrorCode Precondition(Vec b, Vec x);
  // Whether the preconditioning matrix or the operator can be multiplied with, as it was assembled.
  PetscErrorCode CanMultiply(bool *able) const;
  // y += J x, with the preconditioning matrix for a differenced J.
  PetscErrorCode MultiplyAdd(Vec x, Vec y);
  // Assemble() without setting the PC up, for LeastSquares() alone: Forget() it afterwards.
  PetscErrorCode AssembleOnly(const char *cause);
  // At most so many steps of LSQR on J x = F(), and the share of F() that they leave: 1 if J has no entries.
  PetscErrorCode LeastSquares(PetscReal tolerance, PetscInt steps, Vec x, PetscReal *remainder);
  // y = P x
  PetscErrorCode MultiplyPreconditioning(Vec x, Vec y);

  BorrowedKSP ksp;
  PetscLogEvent event = -1; // for each assembly with its set-up, if the method has one
  AssemblyCost cost;

private:
  PetscErrorCode Fill(const char *cause, bool force);
  PetscErrorCode SetUpSolver();
  PetscErrorCode ChooseGalerkinLevels() const;
  PetscErrorCode ReplaceIfOverwritten();
  bool NeedsOwnEntries() const { return overwritten_ || it_.ResidualWritesMatrices(); }
  template <class Action>
  PetscErrorCode Feasibly(Action action);
  template <class Action>
  PetscErrorCode WithOperator(Action action);
  Mat Assembled() const { return IsDifferenced() ? snes_->jacobian_pre : snes_->jacobian; }

  Iteration &it_;
  SNES snes_;
  const DecisionMonitor &monitor_;
  AlteredOperator altered_;
  Method method_ = Method::Stock;
  MatrixStamp stamp_;
  PetscInt age_ = 0, assemblies_ = 0;
  bool exists_ = false;
  bool overwritten_ = false; // the application has written to the matrices within a solve
};

} // namespace momentum
