#pragma once

#include "snes/driver/strategy.hpp"

namespace momentum::lagqn
{

// The linear solves of lagqn. Under adaptive refresh they take no more care than the step can use.
class InexactSolver
{
public:
  explicit InexactSolver(Workspace &work) : work_(work) {}
  static PetscReal UsualTolerance(const Plan &plan)
  {
    return plan.adaptive ? constants.looseTolerance : stockTolerance;
  }

  void BeginSolve() { last_ = {}; }
  void NoteNewJacobian() { once_ = Once::Untried; }
  PetscErrorCode Solve(const Plan &plan, Vec b, Vec y);
  const SolveResult &Last() const { return last_; }
  bool AppliedOnce() const { return last_.reason == KSP_CONVERGED_ITS && last_.iterations == 1; }
  // Digits for each iteration of the last solve; zero if there was no Krylov method.
  PetscReal Gain() const;

private:
  PetscErrorCode VerifyApplication(Vec b, Vec y);

  Workspace &work_;
  SolveResult last_;
  PetscReal tolerance_ = 0;
  // Whether one application of the PC solves well enough with this Jacobian, and the share of the residual that it
  // leaves.
  enum class Once { Untried, Promising, Verified, Refuted } once_ = Once::Untried;
  PetscReal onceLeaves_ = 1;
};

} // namespace momentum::lagqn
