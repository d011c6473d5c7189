#include "snes/nesterov/algorithm.hpp"

namespace momentum::nesterov
{
namespace
{

// The scheme is stable for alpha L < 4/3, and the estimate of L is from below.
constexpr PetscReal stabilityTarget = 1;
constexpr PetscInt stepsBetweenSpeedRestarts = 10;
// With an automatic alpha: the growth of the residual at which momentum is dropped, and at which a step is refused.
constexpr PetscReal momentumGrowthLimit = 10, growthLimit = 1000;
constexpr int fruitlessRetreats = 12;

// The iterate that PETSc sees is v_k, since that is where the residual is known. w = v_k - u_k.
class Algorithm final : public Stepper
{
public:
  Algorithm(AcceleratedMethod &method, const Parameters &parameters)
      : method_(method), it_(method.it), alpha_(method.alpha), parameters_(parameters)
  {
    alpha_.Start(stabilityTarget);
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

private:
  // What the restart tests need, in a form that is known before the step: u_k+1 - u_k = w - alpha z.
  struct Products {
    PetscReal fw, fz, ww, wz, zz;
  };

  void DropMomentum()
  {
    it_.Pass().Combine(w_, {});
    k_ = 0;
    z_ = nullptr;
    objective_ = lowestNorm_ = PETSC_MAX_REAL;
  }

  // z = M^-1 f(v), with its products queued.
  PetscErrorCode Precondition()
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
  PetscErrorCode RestartCondition(PetscReal alpha, const char **why)
  {
    const Products &p = products_;

    PetscFunctionBegin;
    *why = nullptr;
    if (parameters_.restart == SNES_NESTEROV_RESTART_GRADIENT) {
      if (PetscSign(alpha) * (p.fw - alpha * p.fz) > 0) *why = "the step goes uphill";
    } else if (parameters_.restart == SNES_NESTEROV_RESTART_SPEED) {
      const PetscReal speed = p.ww - 2 * alpha * p.wz + alpha * alpha * (z_ == it_.F() ? p.fz : p.zz);
      if (k_ + 1 >= stepsBetweenSpeedRestarts && speed < speed_) *why = "the step got shorter";
      speed_ = speed;
    } else if (parameters_.restart == SNES_NESTEROV_RESTART_FUNCTION) {
      PetscReal objective;
      it_.Pass().Combine(it_.X(), {{1, it_.X()}, {-alpha, z_}});
      PetscCall(it_.Confine());
      PetscCall(it_.Pass().Run());
      PetscCall(SNESComputeObjective(it_.Snes(), it_.X(), &objective));
      if (!(objective <= objective_)) *why = "the objective rose";
      objective_ = PetscIsInfOrNanReal(objective) ? PETSC_MAX_REAL : objective;
    }
    // Momentum is unstable for complex eigenvalues at any alpha, and the tests above may not notice.
    const bool guarded = alpha_.IsAutomatic() && parameters_.restart != SNES_NESTEROV_RESTART_NONE;
    if (guarded && it_.FNorm() / momentumGrowthLimit > lowestNorm_) *why = "the residual grows";
    lowestNorm_ = *why ? it_.FNorm() : PetscMin(lowestNorm_, it_.FNorm());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // Lines 3 and 2: u_k+1 = v_k - alpha z, v_k+1 = u_k+1 + beta (u_k+1 - u_k). One reduction, at the end.
  PetscErrorCode Step(PetscReal alpha, PetscReal beta, Iteration::Norms *norms, bool *finite)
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

  PetscErrorCode TryStep() override
  {
    Iteration::Norms norms{};
    const char *restart = nullptr;
    bool finite = false, refreshes = false;

    PetscFunctionBegin;
    if (!w_) {
      PetscCall(EnsureLike(it_.X(), method_.work));
      w_ = method_.work;
      DropMomentum();
    }
    if (alpha_.IsOutdated()) {
      PetscCall(alpha_.Estimate(it_.Y()));
      z_ = nullptr;
    }
    if (!z_) {
      PetscCall(Precondition());
      PetscCall(it_.Pass().Reduce());
    }
    if (PetscIsInfOrNanReal(products_.zz)) {
      DropMomentum();
      PetscCall(method_.RecoverFromFailedPreconditioner());
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    const PetscReal alpha = alpha_.Value();
    const bool wasPlain = k_ == 0;
    it_.Save();
    PetscCall(RestartCondition(alpha, &restart));
    k_ = restart ? 0 : k_ + 1;
    const PetscReal beta = ScheduledMomentum(parameters_.gamma, k_);
    PetscCall(Step(alpha, beta, &norms, &finite));

    const bool grows = alpha_.IsAutomatic() && norms.f / growthLimit > it_.BestNorm();
    if (!finite || grows) {
      PetscCall(Retreat(norms, finite, wasPlain));
    } else if (norms.y == 0) {
      PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
    } else {
      PetscCall(method_.Accept(norms, alpha, beta));
      if (restart && it_.Running()) PetscCall(method_.NoteRestart(restart, false, &refreshes));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  // Takes back a step that left the domain or blew the residual up.
  PetscErrorCode Retreat(const Iteration::Norms &norms, bool finite, bool wasPlain)
  {
    bool refreshes = false;

    PetscFunctionBegin;
    PetscCall(it_.Reject(norms.y));
    const bool grewSlowly = finite && it_.FNorm() > momentumGrowthLimit * it_.BestNorm();
    if (grewSlowly) {
      retreats_ = it_.BestNorm() < 0.9 * retreatNorm_ ? 1 : retreats_ + 1;
      retreatNorm_ = it_.BestNorm();
      alpha_.Lower();
      alpha_.Invalidate();
      PetscCall(it_.ReturnToBest());
    } else if (wasPlain) {
      alpha_.Shorten();
    }
    DropMomentum();
    if (it_.Running())
      PetscCall(method_.NoteRestart(finite ? "the residual blew up" : "the step left the domain", true, &refreshes));
    if (it_.Running() && (alpha_.IsExhausted() || retreats_ > fruitlessRetreats))
      PetscCall(it_.GiveUp(SNES_DIVERGED_LOCAL_MIN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  AcceleratedMethod &method_;
  Iteration &it_;
  StepSize &alpha_;
  const Parameters &parameters_;
  Vec w_ = nullptr, z_ = nullptr; // z_ is null while it and products_ are out of date
  Products products_{};
  PetscInt k_ = 0;
  PetscReal speed_ = 0, objective_ = 0, lowestNorm_ = 0, retreatNorm_ = 0;
  int retreats_ = 0;
};

} // namespace

PetscErrorCode Solve(AcceleratedMethod &method, const Parameters &parameters)
{
  Algorithm algorithm(method, parameters);
  return method.engine.Solve(method.PublishedPlan(), algorithm);
}

} // namespace momentum::nesterov
