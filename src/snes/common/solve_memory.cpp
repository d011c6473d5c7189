#include "snes/common/solve_memory.hpp"

namespace momentum
{
namespace
{

// A prediction that leaves more of the residual than this, by its own account, is not worth an evaluation.
constexpr PetscReal uselessShare = 0.5;

} // namespace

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

PetscErrorCode SolveMemory::Predict(Iteration &it, PetscInt depth, Iteration::Norms *norms, bool *tried)
{
  FusedPass &pass = it.Pass();

  PetscFunctionBegin;
  *tried = false;
  if ((depth > 0 && depth != solves_.Depth()) || newestIsOpen_) solves_.Start(depth);
  newestIsOpen_ = false;
  if (!std::exchange(isSequence_, true) || depth == 0) PetscFunctionReturn(PETSC_SUCCESS);
  it.Save();
  if (solves_.Size() > 0) {
    solves_.QueueProducts(pass, it.F());
    PetscCall(pass.Reduce());
    solves_.Minimize(0, &c_);
    *tried = solves_.Norm(c_) < uselessShare * it.FNorm();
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
