#include "snes/steps/backtracking.hpp"

namespace momentum
{
namespace
{

constexpr PetscReal sufficientDecrease = 1e-4;
constexpr PetscReal shortestShare = 0.1; // of one trial, for the next
constexpr PetscReal naturalSlack = 4, naturalTolerance = 0.1;

} // namespace

bool NormBacktracking::DecreasesEnough(const Trial &trial)
{
  const PetscReal required = 1 - 2 * sufficientDecrease * PetscMin(trial.lambda, 1);
  return trial.usable && trial.norm < 1 && trial.norm * trial.norm <= required;
}

// Of norm^2 / 2, modelled as 1/2 - lambda + b lambda^2 + a lambda^3.
PetscReal NormBacktracking::ModelMinimum(const Trial &trial) const
{
  const auto curvature = [](const Trial &t) { return ((t.norm * t.norm - 1) / 2 + t.lambda) / (t.lambda * t.lambda); };
  const PetscReal a = order_ >= 3 && previous_.usable
                          ? (curvature(trial) - curvature(previous_)) / (trial.lambda - previous_.lambda)
                          : 0;
  const PetscReal b = curvature(trial) - a * trial.lambda;
  const PetscReal root = PetscSqrtReal(PetscMax(b * b + 3 * a, 0));
  return b > 0 ? 1 / (b + root) : (root - b) / (3 * a);
}

Verdict NormBacktracking::Judge(const Trial &trial)
{
  if (DecreasesEnough(trial)) return {Verdict::Accept};
  if (trial.lambda <= limits_.smallest) return {Verdict::Fail};

  PetscReal next = trial.lambda / 2;
  if (trial.usable && order_ >= 2) {
    const PetscReal minimum = ModelMinimum(trial), shortest = shortestShare * trial.lambda;
    next = minimum > shortest ? PetscMin(minimum, next) : shortest; // also where the model overflows to NaN
  }
  previous_ = trial;
  return {Verdict::Retry, PetscMax(next, limits_.smallest)};
}

PetscErrorCode Backtrack(Iteration &it, PetscReal first, PetscInt trials, Shortened *step, const Merit &merit)
{
  NormBacktracking search({1e-12, first}, 3);
  Iteration::Norms &norms = step->norms;
  Verdict verdict{Verdict::Retry, first};

  PetscFunctionBegin;
  it.Save();
  for (; verdict.kind == Verdict::Retry && trials > 0 && !it.IsOutOfResiduals(); --trials) {
    Trial trial{verdict.lambda, 0, 0, false};
    it.Pass().Combine(it.X(), {{1, it.SavedX()}, {-trial.lambda, it.Y()}});
    PetscCall(it.Confine());
    PetscCall(it.Evaluate(&norms));
    trial.norm = norms.f / it.FNorm();
    if (merit && norms.Finite()) PetscCall(merit(&trial.norm));
    trial.usable = norms.Finite() && !PetscIsInfOrNanReal(trial.norm);
    step->lambda = trial.lambda;
    verdict = search.Judge(trial);
  }
  if (verdict.kind != Verdict::Accept) step->lambda = 0;
  if (step->lambda == 0 || (step->lambda == 1 && !it.IsBounded())) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(it.FinishTrialPoint());
  it.QueueStepNorms(&norms);
  PetscCall(it.ReduceNorms(&norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NaturalTest(Iteration &it, LaggedJacobian &jacobian, PetscReal directionNorm, OwnedVec &scratch,
                           bool *passes)
{
  BorrowedKSP::Result result;
  PetscReal squares = 0;

  PetscFunctionBegin;
  *passes = false;
  if (jacobian.IsDifferenced()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EnsureLike(it.X(), scratch));
  PetscCall(jacobian.Solve(LaggedJacobian::Method::Flexible, naturalTolerance, it.F(), scratch, &result));
  it.Pass().Dot(scratch, scratch, &squares);
  PetscCall(it.Pass().Reduce());
  *passes = PetscSqrtReal(squares) < naturalSlack * directionNorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
