#include "snes/steps/step_size.hpp"

#include "snes/steps/response.hpp"
#include "vector/noise.hpp"

namespace momentum
{
namespace
{

constexpr int powerSteps = 8;

} // namespace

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
  const bool far = pathSinceEstimate_ > 0.1 * it_.XNorm() && stepsSinceEstimate_ >= 5 * estimates_;
  return IsAutomatic() && (invalid_ || far);
}

void StepSize::NoteStep(PetscReal ynorm)
{
  ++stepsSinceEstimate_;
  pathSinceEstimate_ += ynorm;
  damping_ = PetscMin(1, 1.25 * damping_);
}

void StepSize::Lower()
{
  caution_ *= 0.7;
  target_ *= 0.7;
}

PetscErrorCode StepSize::Estimate(Vec scratch)
{
  FusedPass &pass = it_.Pass();
  Vec probe = scratch;
  PetscReal h = DifferenceStep(it_), largest = 0, mean = 0, squares = 0;

  PetscFunctionBegin;
  PetscCall(pass.Run());
  PetscCall(FillWithNoise(probe));
  it_.Save();
  // A nonlinear preconditioner brings its own step size.
  for (int step = 0; step < powerSteps && M_.GetKind() != Preconditioner::Kind::Nonlinear; ++step) {
    Vec product;
    Response response{};
    pass.Dot(probe, probe, &squares);
    PetscCall(pass.Reduce());
    pass.Combine(probe, {{1 / PetscSqrtReal(squares), probe}});
    PetscCall(MeasureResponse(it_, M_, probe, &h, &product, &response));
    if (step == 0) mean = response.rayleigh;
    const bool settled = step > 1 && PetscAbsReal(response.gain - largest) < 0.01 * largest;
    largest = PetscMax(largest, response.gain);
    if (settled || response.gain == 0) break;
    pass.Combine(probe, {{1 / (h * response.gain), product}});
    // Later on, a mode that the step size has made grow shows in the residual long before it would here.
    if (step == 0 && estimates_ > 0) pass.AddTerm(0.5 / it_.FNorm(), it_.SavedF());
  }
  PetscCall(it_.Restore());

  // Where the spectrum clusters, as under multigrid, the best step is the inverse of its centre, not the longest.
  PetscReal alpha = largest > 0 ? 1 / PetscMax(largest / limit_, PetscAbsReal(mean)) : 1;
  if (largest == 0 && M_.IsIdentity()) alpha = BlindStepSize(it_);
  alpha *= caution_;
  if (IsAutomatic()) target_ = mean < -0.01 * largest ? -alpha : alpha;
  else target_ = PetscMin(target_, alpha);
  ++estimates_;
  stepsSinceEstimate_ = 0;
  pathSinceEstimate_ = 0;
  invalid_ = false;
  PetscCall(monitor_.Print(AsObject(it_.Snes()), "largest eigenvalue about %g, so alpha %g",
                           static_cast<double>(largest), static_cast<double>(target_)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
