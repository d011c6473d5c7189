#pragma once

#include "snes/core/iteration.hpp"

namespace momentum::ardm
{

// A diagonal M for Jacobian-free solves, measured from residuals alone.
//
// No step size suits equations that differ in sign or by orders of magnitude, as boundary conditions and coupled
// fields often do. Well-scaled equations are left alone, since an inexact diagonal only spoils their spectrum.
class RowScaling
{
public:
  bool IsActive() const { return active_; }
  void Deactivate() { active_ = false; }

  // Costs a dozen residuals at the current iterate. Once active, the scaling stays so.
  PetscErrorCode Measure(Iteration &it);
  PetscErrorCode Apply(Vec f, Vec z) const { return VecPointwiseMult(z, weights_, f); }

private:
  OwnedVec weights_;
  bool active_ = false;
};

} // namespace momentum::ardm
