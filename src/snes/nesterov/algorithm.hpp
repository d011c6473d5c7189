#pragma once

#include "snes/steps/accelerated_method.hpp"

#include <petscmomentum/nesterov.h>

namespace momentum::nesterov
{

struct Parameters {
  PetscReal gamma = 3;
  SNESNesterovRestartType restart = SNES_NESTEROV_RESTART_GRADIENT;
};

// Algorithm 1 of Nguyen, Fernandez, Freund and Peraire (2018). algorithm.cpp has what the paper says, and
// safeguards.cpp what it leaves open.
//
// The iterate that PETSc sees is v_k, since that is where the residual is known. w = v_k - u_k.
class Algorithm final : public Strategy
{
public:
  Algorithm(AcceleratedMethod &method, const Parameters &parameters, OwnedVec &w)
      : method_(method), it_(method.it), alpha_(method.alpha), parameters_(parameters), w_(w)
  {
    alpha_.Start(constants.nesterovStability);
  }

  Traits Describe() const override
  {
    return {"Nesterov", Jacobian::Lagged, Origin::Current, false, method_.Patience()};
  }
  void Restart() override
  {
    alpha_.Invalidate();
    z_ = nullptr;
  }
  PetscErrorCode NoteCallbacks(bool moved) override
  {
    if (moved) z_ = nullptr;
    return PETSC_SUCCESS;
  }
  PetscErrorCode Propose(Proposal *proposal) override;

private:
  // What the restart tests need, in a form that is known before the step: u_k+1 - u_k = w - alpha z.
  struct Products {
    PetscReal fw, fz, ww, wz, zz;
  };

  PetscErrorCode Precondition();
  PetscErrorCode RestartCondition(PetscReal alpha, Cause *cause);
  PetscErrorCode Step(PetscReal alpha, PetscReal beta, Norms *norms, bool *finite);

  PetscErrorCode Prepare();
  void DropMomentum();
  void WatchGrowth(Cause *restart);
  PetscErrorCode Retreat(bool finite, bool wasPlain, Proposal *proposal);

  AcceleratedMethod &method_;
  Iteration &it_;
  StepSize &alpha_;
  const Parameters &parameters_;
  OwnedVec &w_;
  Vec z_ = nullptr; // M^-1 f; null while it and products_ are out of date
  Products products_{};
  PetscInt k_ = -1; // steps since the last restart
  PetscReal speed_ = 0, objective_ = 0, lowestNorm_ = 0;
  StallTest retreats_;
};

} // namespace momentum::nesterov
