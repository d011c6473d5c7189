#pragma once

#include "petsc/decision_monitor.hpp"
#include "snes/common/lagged_jacobian.hpp"

#include <petscmomentum/refresh.h>

namespace momentum
{

// The M of the accelerated methods, and the decision when to build it again.
class Preconditioner
{
public:
  enum class Kind {
    Identity, // Jacobian-free
    Linear,   // the SNES's KSP on a lagged Jacobian
    Nonlinear // M^-1 f(x) = x - N(x), with N a left nonlinear preconditioner
  };

  Preconditioner(Iteration &it, const DecisionMonitor &monitor) : it_(it), monitor_(monitor), jacobian_(it.Snes()) {}

  SNESMomentumRefreshType policy = SNES_MOMENTUM_REFRESH_ADAPTIVE;

  // Finds out which kind applies, and creates matrices only for the linear one.
  PetscErrorCode SetUp();
  PetscErrorCode Reset() { return z_.Reset(); }
  Kind GetKind() const { return kind_; }
  bool IsIdentity() const { return kind_ == Kind::Identity; }
  PetscInt Assemblies() const { return assemblies_; }

  // Builds M at the initial guess. Like every assembly, it may end the solve.
  PetscErrorCode Start();
  // *z = M^-1 f: f itself for the identity, else a work vector. f must be finite; after a failure *z is not.
  // For the nonlinear kind, f must be the residual at X().
  PetscErrorCode Apply(Vec f, Vec *z);
  PetscErrorCode ApplyInto(Vec f, Vec z);
  // y = J x with the Jacobian that M was built from, if that has been kept.
  PetscErrorCode MultiplyLagged(Vec x, Vec y, bool *multiplied);

  void NoteStep(PetscReal ynorm);
  // Whether M was built before the last accepted step.
  bool IsStale() const { return kind_ == Kind::Linear && stepsSinceAssembly_ > 0; }
  // Whether the policy leaves the timing to the method.
  bool IsAdaptive() const;
  // The share of the path since the initial guess that was travelled after the last assembly.
  PetscReal Drift() const { return path_ > 0 ? pathSinceAssembly_ / path_ : 0; }

  // Each of these follows the policy, and sets *refreshed if M changed (and leaves it alone if not).
  PetscErrorCode FollowUserLag(bool *refreshed);
  PetscErrorCode RefreshIfSlow(bool *refreshed);
  PetscErrorCode AfterRestart(bool stepFailed, bool *refreshed);
  // Unless M is fresh or the policy forbids it.
  PetscErrorCode Refresh(const char *why, bool *refreshed);

private:
  PetscErrorCode HasJacobian(bool *has) const;
  PetscErrorCode Assemble(const char *why, bool *refreshed);

  Iteration &it_;
  const DecisionMonitor &monitor_;
  LaggedJacobian jacobian_;
  OwnedVec z_;
  Kind kind_ = Kind::Identity;
  PetscInt assemblies_ = 0, stepsSinceAssembly_ = 0, assembledAt_ = 0;
  PetscReal path_ = 0, pathSinceAssembly_ = 0;
  PetscInt windowStart_ = 0; // progress is judged over windows of steps
  PetscReal windowNorm_ = 0;
};

} // namespace momentum
