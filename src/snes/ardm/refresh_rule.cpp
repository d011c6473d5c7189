#include "snes/ardm/refresh_rule.hpp"

namespace momentum::ardm
{
namespace
{

// What an assembly and the loss of the window are taken to cost, in steps. No clock may decide.
constexpr PetscReal refreshCost = 12;
constexpr PetscInt shortestLife = 3;
constexpr PetscReal minimumDrift = 0.02;

} // namespace

void RefreshRule::Start()
{
  // Where the last Jacobian gained nothing, the window needs more time, not newer Jacobians.
  const PetscReal best = method_.it.BestNorm();
  const bool fruitless = bestAtStart_ > 0 && best > 0.7 * bestAtStart_;
  firstComparison_ = fruitless ? PetscMin(firstComparison_ + 2, 30) : shortestLife;
  nextComparison_ = firstComparison_;
  bestAtStart_ = best;
  age_ = 0;
  worthwhile_ = false;
}

// A step of several sweeps is dearer than a plain one, but not in proportion.
PetscReal RefreshRule::Cost() const
{
  return refreshCost / PetscSqrtReal(static_cast<PetscReal>(sweeps_.Count()));
}

bool RefreshRule::HasDrifted() const
{
  return method_.M.Drift() > minimumDrift;
}

PetscErrorCode RefreshRule::QueueComparison(Vec scratch)
{
  Iteration &it = method_.it;
  bool multiplied = false;

  PetscFunctionBegin;
  compared_ = method_.M.IsAdaptive() && age_ + 1 >= nextComparison_ && HasDrifted() && StepsToGo() > Cost();
  if (!compared_) PetscFunctionReturn(PETSC_SUCCESS);
  predicted_ = mismatch_ = 1;
  PetscCall(method_.M.MultiplyLagged(it.Y(), scratch, &multiplied));
  if (!multiplied) PetscFunctionReturn(PETSC_SUCCESS);
  it.Pass().Dot(scratch, scratch, &predicted_);
  it.Pass().Combine(scratch, {{1, scratch}, {1, it.F()}, {-1, it.SavedF()}});
  it.Pass().Dot(scratch, scratch, &mismatch_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal RefreshRule::StepsToGo() const
{
  SNES snes = method_.it.Snes();
  const PetscReal fnorm = method_.it.FNorm(), horizon = 4 * refreshCost + age_;
  const PetscReal tolerance = PetscMax(PetscMax(snes->abstol, snes->ttol), PETSC_MACHINE_EPSILON * fnorm);
  if (age_ < 2 || last_.znorm >= older_.znorm) return horizon;
  const PetscReal rate = PetscLogReal(older_.znorm / last_.znorm) / (last_.age - older_.age);
  return PetscMin(PetscLogReal(fnorm / tolerance) / rate, horizon);
}

void RefreshRule::NoteStep(PetscReal znorm)
{
  last_ = {age_, znorm};
  if (age_ == 0) older_ = newer_ = last_;
  if (2 * age_ >= 3 * newer_.age + 2) older_ = std::exchange(newer_, last_);
  ++age_;
  if (!compared_) return;
  const PetscReal error = mismatch_ < predicted_ ? PetscSqrtReal(mismatch_ / predicted_) : 1;
  const PetscReal saving = error * StepsToGo();
  worthwhile_ = saving > Cost();
  nextComparison_ = age_ + 1 + (saving < Cost() / 8 ? age_ : age_ / 4);
}

} // namespace momentum::ardm
