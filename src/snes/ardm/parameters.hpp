#pragma once

#include <optional>
#include <petscmomentum/ardm.h>

namespace momentum::ardm
{

// What is unset follows from the rest, so that no setting is silently without effect.
struct Parameters {
  std::optional<SNESARDMExtrapolationType> extrapolation;
  std::optional<SNESARDMMomentumType> momentum;
  std::optional<PetscReal> gamma;
  std::optional<PetscInt> depth, sweeps;
  bool restart = true;

  SNESARDMExtrapolationType Extrapolation() const
  {
    return extrapolation.value_or(momentum || gamma ? SNES_ARDM_EXTRAPOLATION_CLASSIC
                                                    : SNES_ARDM_EXTRAPOLATION_SUBSPACE);
  }
  SNESARDMMomentumType Momentum() const
  {
    return momentum.value_or(gamma ? SNES_ARDM_MOMENTUM_SCHEDULE : SNES_ARDM_MOMENTUM_RESIDUAL);
  }
  PetscReal Gamma() const { return gamma.value_or(3); }
  PetscInt Depth() const { return depth.value_or(11); }
  PetscInt SweepCount() const { return sweeps.value_or(3); }
};

} // namespace momentum::ardm
