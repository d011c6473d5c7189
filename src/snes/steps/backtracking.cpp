#include "snes/steps/backtracking.hpp"

namespace momentum
{

bool NormBacktracking::DecreasesEnough(const Trial &trial)
{
  const PetscReal required = 1 - 2 * constants.sufficientDecrease * PetscMin(trial.lambda, 1);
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
    const PetscReal minimum = ModelMinimum(trial), shortest = trial.lambda / constants.largestFactor;
    next = minimum > shortest ? PetscMin(minimum, next) : shortest; // also where the model overflows to NaN
  }
  previous_ = trial;
  return {Verdict::Retry, PetscMax(next, limits_.smallest)};
}

PetscErrorCode Backtrack(Iteration &it, PetscReal first, PetscInt trials, Proposal *proposal, const Merit &merit)
{
  constexpr PetscReal stockMinLambda = 1e-12;
  NormBacktracking search({stockMinLambda, first}, SNES_LINESEARCH_ORDER_CUBIC);
  Verdict verdict{Verdict::Retry, first};
  Trial trial{};
  Norms norms;

  PetscFunctionBegin;
  it.Save();
  for (; verdict.kind == Verdict::Retry && trials > 0 && !it.IsOutOfResiduals(); --trials) {
    trial.lambda = verdict.lambda;
    it.Pass().Combine(it.X(), {{1, it.SavedX()}, {-trial.lambda, it.Y()}});
    PetscCall(it.Confine());
    PetscCall(it.Evaluate(&norms));
    trial.norm = norms.f / it.FNorm();
    if (merit && norms.Finite()) PetscCall(merit(&trial.norm));
    trial.usable = norms.Finite() && !PetscIsInfOrNanReal(trial.norm);
    verdict = search.Judge(trial);
  }
  if (verdict.kind != Verdict::Accept) PetscFunctionReturn(PETSC_SUCCESS);
  if (trial.lambda != 1 || it.IsBounded()) {
    PetscCall(it.FinishTrialPoint());
    PetscCall(it.Norm(it.Y(), &norms.y));
  }
  *proposal = Proposal::Step(norms);
  proposal->length = trial.lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NaturalTest(Workspace &work, PetscReal directionNorm, bool *passes)
{
  SolveResult result;
  PetscReal norm;
  Vec correction;

  PetscFunctionBegin;
  *passes = false;
  if (work.jacobian.IsDifferenced()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(work.it.Scratch(&correction));
  PetscCall(work.jacobian.Solve(SolveMethod::Flexible, constants.looseTolerance, work.it.F(), correction, &result));
  PetscCall(work.it.Norm(correction, &norm));
  *passes = norm > 0 && norm < constants.clearGain * directionNorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
