#pragma once

#include "snes/ardm/parameters.hpp"
#include "snes/steps/accelerated_method.hpp"

namespace momentum::ardm
{

// Algorithms 2 and 3 of Nguyen, Fernandez, Freund and Peraire (2018). classic.cpp has what the paper says, and
// classic_safeguards.cpp what it leaves open.
class Classic final : public Strategy
{
public:
  Classic(AcceleratedMethod &method, const Parameters &parameters)
      : method_(method), it_(method.it), alpha_(method.alpha), parameters_(parameters)
  {
    alpha_.Start(constants.classicStability);
  }

  Traits Describe() const override { return {"classic", Jacobian::Lagged, Origin::Current, false, method_.Patience()}; }
  void Restart() override
  {
    alpha_.Invalidate();
    pathAtAssembly_ = it_.Path();
  }
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  struct Attempt {
    Norms norms;
    PetscReal failedPreconditioner = 0, badResidual = 0, badDirection = 0; // counts of entries that were not finite
    bool Finite() const { return norms.Finite() && failedPreconditioner + badResidual + badDirection == 0; }
  };

  PetscReal Momentum() const;
  PetscErrorCode Step(PetscReal alpha, PetscReal beta, Attempt *trial);
  PetscErrorCode JudgeFailedDescent(const Attempt &trial, PetscReal beta, Proposal *proposal);
  PetscErrorCode MendPlainStep(bool bounded, Proposal *proposal);

  AcceleratedMethod &method_;
  Iteration &it_;
  StepSize &alpha_;
  const Parameters &parameters_;
  PetscInt k_ = 0;      // steps since the last restart
  PetscReal ratio_ = 0; // of the last two residual norms
  PetscReal pathAtAssembly_ = 0;
  bool climbing_ = false, shortened_ = false;
  StallTest climbs_;
};

} // namespace momentum::ardm
