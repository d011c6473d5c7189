// The strategies that any method can fall back on. newton_steps.cpp and rescue_steps.cpp have their steps.
#pragma once

#include "snes/core/stall_test.hpp"
#include "snes/driver/strategy.hpp"

namespace momentum
{

// Newton's method with a line search.
class NewtonSteps final : public Strategy
{
public:
  enum class Kind {
    Damped,   // for a method without a line search: loose solves and all of safecp, until a step is nearly whole
    Restarted // as newtonls takes them, from the initial guess
  };
  NewtonSteps(Workspace &work, Kind kind) : work_(work), kind_(kind) {}

  Traits Describe() const override;
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  PetscErrorCode LineSearch(SNESLineSearch *search);

  Workspace &work_;
  Kind kind_;
  Handle<SNESLineSearch, SNESLineSearchDestroy> search_;
};

// Newton's steps in the norm of P^-1 F, for a solve whose residual norm has passed the test before its error has.
class Refinement final : public Strategy
{
public:
  explicit Refinement(Workspace &work) : work_(work) {}

  Traits Describe() const override { return {"refinement", Jacobian::Lagged, Origin::Current, true}; }
  void Begin() override { steps_ = 0; }
  void Restart() override { error_ = -1; }
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  PetscErrorCode Estimate(PetscReal *error);

  Workspace &work_;
  PetscReal error_ = -1; // of the current iterate; negative while unknown
  PetscInt steps_ = 0;
};

// Descent of the residual norm, which still works where the Jacobian is nearly singular.
class GradientSteps final : public Strategy
{
public:
  explicit GradientSteps(Workspace &work) : work_(work) {}

  Traits Describe() const override { return {"gradient", Jacobian::FreshEntries, Origin::Best, true}; }
  void Begin() override { stallNorm_ = work_.it.BestNorm(); }
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  Workspace &work_;
  PetscReal stallNorm_ = 0;
};

// Pseudo-transient continuation along D x' = -F, which leaves the local minima of the norm.
class PseudoTimeSteps final : public Strategy
{
public:
  explicit PseudoTimeSteps(Workspace &work) : work_(work) {}

  // The steps before the first flow may have left the states that the equations were written for.
  Traits Describe() const override
  {
    return {"pseudo-time", Jacobian::FreshEntries, hasFlowed_ ? Origin::Current : Origin::InitialGuess, true};
  }
  void Begin() override;
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  PetscErrorCode EulerStep(Proposal *proposal, PetscReal *error);

  Workspace &work_;
  StallTest stall_;
  PetscReal sigma_ = 0, stallNorm_ = 0;
  int rejections_ = 0;
  bool hasFlowed_ = false;
};

// For one solve.
struct Fallbacks {
  explicit Fallbacks(Workspace &work)
      : damped(work, NewtonSteps::Kind::Damped), restarted(work, NewtonSteps::Kind::Restarted), refinement(work),
        gradient(work), pseudoTime(work)
  {
  }
  // Newton's method comes last too, with all the time it needs, for equations whose flow leads nowhere.
  void AddTo(Plan &plan)
  {
    plan.newton = &restarted;
    plan.rescues = {&gradient, &pseudoTime, &restarted};
    plan.refinement = &refinement;
  }

  NewtonSteps damped, restarted;
  Refinement refinement;
  GradientSteps gradient;
  PseudoTimeSteps pseudoTime;
};

// Y() = J^-1 F and its norm, which is zero if the solve failed. Saves the iterate.
PetscErrorCode NewtonDirection(Workspace &work, SolveMethod method, PetscReal tolerance, PetscReal *norm);

} // namespace momentum
