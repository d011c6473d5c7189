// An application on a DMDA, for multigrid and grid sequencing.
#pragma once

#include "contract/probes.hpp"

#include <petscdmda.h>

namespace momentum::test
{

// -u'' + g(u) = 0 on [0, length] with free ends, by linear elements on 11 points, refined by -da_refine.
class Rod
{
public:
  using Profile = std::function<PetscReal(PetscReal position)>; // over [0, 1]

  Rod(const std::string &options, PetscReal length, Curve g, Curve slope);
  Rod(const Rod &) = delete;
  Rod &operator=(const Rod &) = delete;

  // Reads the options, unless the SNES is set up. The result is on the last grid.
  Outcome Solve(const Profile &guess);
  // For SNESVISetComputeVariableBounds() and DMSetVariableBounds().
  static PetscErrorCode Bounds(SNES snes, Vec lower, Vec upper);
  static PetscErrorCode BoundsOfDM(DM grid, Vec lower, Vec upper);

private:
  ScopedOptions options_;

public:
  Handle<DM, DMDestroy> dm;
  OwnedSNES snes;
  Profile obstacle; // if there is one, a residual below it fails the test

private:
  static PetscErrorCode Residual(SNES solver, Vec x, Vec f, void *rod);
  static PetscErrorCode Jacobian(SNES solver, Vec x, Mat J, Mat P, void *rod);

  PetscReal length_;
  Curve g_, slope_;
  PetscInt residuals_ = 0, jacobians_ = 0;
};

} // namespace momentum::test
