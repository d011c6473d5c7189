#include "snes/driver/solve_memory.hpp"

namespace momentum
{

bool SolveMemory::IsRepetition(const Iteration &it)
{
  const bool same = initialNorms_[0] == it.XNorm() && initialNorms_[1] == it.FNorm();
  initialNorms_[0] = it.XNorm();
  initialNorms_[1] = it.FNorm();
  return same;
}

void SolveMemory::Forget()
{
  solves_.Clear();
  isSequence_ = newestIsOpen_ = false;
}

// c = argmin |F + Z c|^2 + w^2 |s_0 - sum c_i s_i+1|^2
void SolveMemory::Fit(PetscReal norm)
{
  const SecantWindow &w = solves_;
  const bool alike = w.Size() > 1 && w.DD(0, 0) > 0 &&
                     PetscSqr(norm) + 2 * w.ZQ(0) + w.QQ(0, 0) < PetscSqr(constants.alikeShare * norm);
  const int pairs = (alike ? w.Size() : w.Depth()) - 1;
  const auto steps = [&](int i, int j) {
    return alike && PetscMax(i, j) <= pairs ? PetscSqr(constants.stepWeight * norm) * w.DD(i, j) / w.DD(0, 0) : 0;
  };
  const auto entry = [&](int i, int j) { return PetscMax(i, j) < pairs ? w.QQ(i, j) + steps(i + 1, j + 1) : 0; };
  const auto right = [&](int i) { return w.ZQ(i) - steps(0, i + 1); };
  solves_.Solve(0, entry, right, &c_);
}

PetscErrorCode SolveMemory::Predict(Iteration &it, PetscInt depth, Norms *norms, bool *tried)
{
  FusedPass &pass = it.Pass();

  PetscFunctionBegin;
  *tried = false;
  if ((depth > 0 && depth + 1 != solves_.Depth()) || newestIsOpen_) solves_.Start(depth + 1);
  newestIsOpen_ = false;
  if (!std::exchange(isSequence_, true) || depth == 0) PetscFunctionReturn(PETSC_SUCCESS);
  it.Save();
  if (solves_.Size() > 0) {
    solves_.QueueProducts(pass, it.F());
    for (int age = 0; age < solves_.Size(); ++age) pass.Dot(solves_.D(0), solves_.D(age), &solves_.DD(0, age));
    PetscCall(pass.Reduce());
    Fit(it.FNorm());
    *tried = solves_.Norm(c_) < constants.clearGain * it.FNorm();
  }
  if (*tried) {
    pass.Combine(it.X(), {{1, it.X()}});
    solves_.AddSteps(pass, 1, c_);
    PetscCall(it.FinishTrialPoint());
  }
  PetscCall(solves_.Push(it.X()));
  newestIsOpen_ = true;
  pass.Copy(it.SavedX(), solves_.D(0));
  pass.Copy(it.SavedF(), solves_.Q(0));
  if (*tried) PetscCall(it.Evaluate(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveMemory::Learn(Iteration &it)
{
  PetscFunctionBegin;
  if (!std::exchange(newestIsOpen_, false)) PetscFunctionReturn(PETSC_SUCCESS);
  if (it.Snes()->reason < 0) {
    solves_.DropNewest();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  it.Pass().Combine(solves_.D(0), {{-1, solves_.D(0)}, {1, it.X()}});
  it.Pass().Combine(solves_.Q(0), {{-1, solves_.Q(0)}, {1, it.F()}});
  PetscCall(it.Pass().Run());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
