#pragma once

#include "snes/driver/strategy.hpp"

namespace momentum
{

// The M of the accelerated methods.
class Preconditioner
{
public:
  enum class Kind {
    Identity, // Jacobian-free
    Linear,   // the SNES's KSP on a lagged Jacobian
    Nonlinear // M^-1 f(x) = x - N(x), with N a left nonlinear preconditioner
  };

  explicit Preconditioner(Workspace &work) : it_(work.it), jacobian_(work.jacobian) {}

  // Finds out which kind applies, and creates matrices only for the linear one.
  PetscErrorCode SetUp();
  PetscErrorCode Reset() { return z_.Reset(); }
  Kind GetKind() const { return kind_; }
  bool IsIdentity() const { return kind_ == Kind::Identity; }

  // *z = M^-1 f: f itself for the identity, else a work vector. f must be finite; after a failure *z is not.
  // For the nonlinear kind, f must be the residual at X().
  PetscErrorCode Apply(Vec f, Vec *z);
  PetscErrorCode ApplyInto(Vec f, Vec z);

private:
  PetscErrorCode HasJacobian(bool *has) const;

  Iteration &it_;
  LaggedJacobian &jacobian_;
  OwnedVec z_;
  Kind kind_ = Kind::Identity;
};

} // namespace momentum
