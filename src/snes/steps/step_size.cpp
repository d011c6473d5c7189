#include "snes/steps/step_size.hpp"

#include "snes/steps/response.hpp"
#include "vector/noise.hpp"

namespace momentum
{

void StepSize::Start(PetscReal limit)
{
  limit_ = limit;
  target_ = IsAutomatic() ? 0 : given;
  damping_ = caution_ = 1;
  pathSinceEstimate_ = 0;
  estimates_ = stepsSinceEstimate_ = 0;
  invalid_ = true;
}

bool StepSize::IsOutdated() const
{
  // The growing interval keeps the estimates a small share of the work.
  const bool far = pathSinceEstimate_ > constants.farMove * it_.XNorm() &&
                   stepsSinceEstimate_ >= constants.estimateInterval * estimates_;
  return IsAutomatic() && (invalid_ || far);
}

void StepSize::NoteStep(PetscReal ynorm)
{
  ++stepsSinceEstimate_;
  pathSinceEstimate_ += ynorm;
  damping_ = PetscMin(1, constants.recovery * damping_);
}

void StepSize::Lower()
{
  caution_ *= constants.caution;
  target_ *= constants.caution;
}

// The largest and the mean eigenvalue of M^-1 J, by differences over about this distance.
PetscErrorCode StepSize::PowerIteration(PetscReal h, PetscReal *largest, PetscReal *mean)
{
  FusedPass &pass = it_.Pass();
  Vec probe;
  PetscReal norm = 0;

  PetscFunctionBegin;
  PetscCall(pass.Run());
  PetscCall(it_.Scratch(&probe));
  PetscCall(FillWithNoise(probe));
  *largest = *mean = 0;
  it_.Save();
  // A nonlinear preconditioner brings its own step size.
  for (int step = 0; step < constants.powerSteps && M_.GetKind() != Preconditioner::Kind::Nonlinear; ++step) {
    Vec product;
    Response response{};
    PetscCall(it_.Norm(probe, &norm));
    pass.Combine(probe, {{1 / norm, probe}});
    PetscCall(MeasureResponse(it_, M_, probe, &h, &product, &response));
    if (step == 0) *mean = response.rayleigh;
    const bool settled = step > 1 && PetscAbsReal(response.gain - *largest) < constants.settled * *largest;
    *largest = PetscMax(*largest, response.gain);
    if (settled || response.gain == 0) break;
    pass.Combine(probe, {{1 / (h * response.gain), product}});
    // Later on, a mode that the step size has made grow shows in the residual long before it would here.
    if (step == 0 && estimates_ > 0) pass.AddTerm(0.5 / it_.FNorm(), it_.SavedF());
  }
  PetscCall(it_.Restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepSize::Estimate()
{
  PetscReal h = DifferenceStep(it_), largest = PETSC_MAX_REAL, before, mean = 0;

  PetscFunctionBegin;
  // A preconditioner seldom leaves large eigenvalues. They may be curvature, in an unknown that is smaller than h.
  do {
    before = largest;
    PetscCall(PowerIteration(h, &largest, &mean));
    h /= PetscSqr(constants.largestFactor);
  } while (!M_.IsIdentity() && constants.clearGain * largest > 1 && largest < constants.clearGain * before);

  // Where the spectrum clusters, as under multigrid, the best step is the inverse of its centre, not the longest.
  PetscReal alpha = largest > 0 ? 1 / PetscMax(largest / limit_, PetscAbsReal(mean)) : 1;
  if (largest == 0 && M_.IsIdentity()) alpha = BlindStepSize(it_);
  alpha *= caution_;
  if (IsAutomatic()) target_ = mean < -constants.settled * largest ? -alpha : alpha;
  else target_ = PetscMin(target_, alpha);
  ++estimates_;
  stepsSinceEstimate_ = 0;
  pathSinceEstimate_ = 0;
  invalid_ = false;
  PetscCall(events_.Record(event::StepSize{largest, target_}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
