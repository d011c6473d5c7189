#include "snes/nesterov/algorithm.hpp"

namespace momentum::nesterov
{

// z = M^-1 f(v), with its products queued.
PetscErrorCode Algorithm::Precondition()
{
  FusedPass &pass = it_.Pass();

  PetscFunctionBegin;
  PetscCall(method_.M.Apply(it_.F(), &z_));
  pass.Dot(it_.F(), w_, &products_.fw);
  pass.Dot(it_.F(), z_, &products_.fz);
  if (z_ != it_.F()) pass.Dot(z_, z_, &products_.zz);
  if (parameters_.restart != SNES_NESTEROV_RESTART_SPEED) PetscFunctionReturn(PETSC_SUCCESS);
  pass.Dot(w_, w_, &products_.ww);
  pass.Dot(w_, z_, &products_.wz);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Line 6. Function restart leaves u_k+1 in X().
PetscErrorCode Algorithm::RestartCondition(PetscReal alpha, Cause *cause)
{
  constexpr PetscInt kMin = 10; // the paper's
  const Products &p = products_;

  PetscFunctionBegin;
  if (parameters_.restart == SNES_NESTEROV_RESTART_GRADIENT) {
    if (PetscSign(alpha) * (p.fw - alpha * p.fz) > 0) *cause = Cause::Uphill;
  } else if (parameters_.restart == SNES_NESTEROV_RESTART_SPEED) {
    const PetscReal speed = p.ww - 2 * alpha * p.wz + alpha * alpha * (z_ == it_.F() ? p.fz : p.zz);
    if (k_ + 1 >= kMin && speed < speed_) *cause = Cause::SlowedDown;
    speed_ = speed;
  } else if (parameters_.restart == SNES_NESTEROV_RESTART_FUNCTION) {
    PetscReal objective;
    it_.Pass().Combine(it_.X(), {{1, it_.X()}, {-alpha, z_}});
    PetscCall(it_.Confine());
    PetscCall(it_.Pass().Run());
    PetscCall(SNESComputeObjective(it_.Snes(), it_.X(), &objective));
    if (!(objective <= objective_)) *cause = Cause::ObjectiveRose;
    objective_ = PetscIsInfOrNanReal(objective) ? PETSC_MAX_REAL : objective;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Lines 3 and 2: u_k+1 = v_k - alpha z, v_k+1 = u_k+1 + beta (u_k+1 - u_k). One reduction, at the end.
PetscErrorCode Algorithm::Step(PetscReal alpha, PetscReal beta, Norms *norms, bool *finite)
{
  FusedPass &pass = it_.Pass();
  Vec v = it_.X();
  PetscReal outside = 0;

  PetscFunctionBegin;
  pass.Combine(w_, {{beta, w_}, {-alpha * beta, z_}});
  pass.Combine(v, {{1, it_.SavedX()}, {-alpha, z_}, {1, w_}});
  PetscCall(it_.FinishTrialPoint());
  it_.QueueStepNorms(norms);
  PetscCall(it_.Evaluate());
  if (!method_.M.IsIdentity()) pass.Sanitize(it_.F(), &outside);
  PetscCall(Precondition());
  PetscCall(it_.ReduceNorms(norms));
  *finite = norms->Finite() && outside == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::nesterov
