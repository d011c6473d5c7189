#include "snes/ardm/step_predictor.hpp"

#include <algorithm>

namespace momentum::ardm
{

void StepPredictor::Start(PetscReal alpha, PetscReal lipschitz, bool fixed)
{
  fixed_ = fixed;
  alpha_ = alpha;
  lipschitz_ = lipschitz;
  reversals_ = 0;
  DropMomentum();
}

void StepPredictor::DropMomentum()
{
  beta_ = 0;
  mispredictions_ = 0;
}

void StepPredictor::Shorten()
{
  alpha_ *= constants.retreat;
  lipschitz_ = PetscMax(lipschitz_, constants.shortestStep / PetscAbsReal(alpha_));
}

bool StepPredictor::Update(SecantWindow &window, const SecantWindow::Coefficients &best)
{
  const size_t length = best.size();

  // The step started from the previous minimiser, and made this change to its residual.
  window.Minimize(1, &previous_);
  change_.assign(length, 0);
  for (size_t i = 1; i < length; ++i) change_[i] = -previous_[i];
  const PetscReal previousNorm = window.Norm(previous_);
  mispredictions_ = window.ZNorm() > constants.misprediction * previousNorm ? mispredictions_ + 1 : 0;
  if (mispredictions_ >= 2) return false;

  // The part of that change which the momentum term could have undone.
  PetscReal overlap = 0;
  if (window.Size() > 1) {
    window.Minimize(2, &earlierChange_);
    for (size_t i = 0; i < length; ++i) earlierChange_[i] = previous_[i] - earlierChange_[i];
    const PetscReal square = window.Dot(earlierChange_, earlierChange_);
    if (square > 0) overlap = window.Dot(change_, earlierChange_) / square;
    for (size_t i = 0; i < length; ++i) change_[i] -= beta_ * earlierChange_[i];
  }
  if (mispredictions_ == 0 && previousNorm > 0)
    lipschitz_ =
        PetscMax(constants.lipschitzFading * lipschitz_, window.Norm(change_) / PetscAbsReal(alpha_ * previousNorm));

  // The minimiser takes t times the step. Going half way to the values that it implies damps their oscillation.
  const PetscReal t = 1 + best[1];
  beta_ = (beta_ + std::clamp<PetscReal>(t * (beta_ - overlap), 0, 1)) / 2;
  if (fixed_) return true;
  const PetscReal growth =
      PetscSqrtReal(std::clamp<PetscReal>(PetscAbsReal(t), constants.retreat, 1 / constants.retreat));
  alpha_ = PetscSign(alpha_) * PetscMax(PetscAbsReal(alpha_) * growth, constants.shortestStep / lipschitz_);
  reversals_ = t < 0 ? reversals_ + 1 : 0;
  if (reversals_ == constants.reversals) {
    alpha_ = -alpha_;
    reversals_ = 0;
  }
  return true;
}

} // namespace momentum::ardm
