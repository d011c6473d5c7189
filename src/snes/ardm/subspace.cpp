#include "snes/ardm/subspace.hpp"

namespace momentum::ardm
{

void Subspace::DropWindow()
{
  window_.Clear();
  predictor.DropMomentum();
  measured_ = false;
}

void Subspace::NoteMove()
{
  if (measured_) DropWindow();
  if (window_.Size() > 0) pass_.Combine(window_.D(0), {{-1, it_.Y()}});
}

PetscErrorCode Subspace::Measure()
{
  PetscFunctionBegin;
  if (std::exchange(measured_, true)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!IsFused()) {
    PetscCall(EnsureLike(it_.X(), work_.z));
    OwnedVec &result = window_.Size() > 0 ? window_.NewestQ() : work_.z;
    PetscCall(pass_.Run());
    if (work_.scaling.IsActive()) PetscCall(work_.scaling.Apply(it_.F(), result));
    else PetscCall(work_.sweeps.Apply(method_, it_.F(), result));
    if (window_.Size() > 0) {
      pass_.Combine(work_.z, {{1, result}, {-1, work_.z}});
      std::swap(work_.z, result);
    }
  }
  window_.QueueProducts(pass_, Z());
  PetscCall(pass_.Reduce());
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool Subspace::Fit()
{
  window_.Minimize(0, &c_);
  return window_.Size() == 0 || predictor.Update(window_, c_);
}

// In a slow solve a long step points along the slow modes, which the short ones miss.
bool Subspace::KeepsAnchor() const
{
  if (window_.Size() < PetscMax(4, window_.Depth()) || anchorAge_ >= constants.anchorSteps) return false;
  SecantWindow::Coefficients oldest(window_.Size() + 1, -1);
  oldest[0] = 1;
  return window_.Norm(oldest) > constants.anchorGain * window_.ZNorm();
}

// One sweep over the window writes the iterate, and a second one, after the residual, takes the inner products.
PetscErrorCode Subspace::Step(Norms *norms, bool *finite)
{
  const PetscReal alpha = predictor.Alpha(), beta = predictor.Beta();
  Vec u = it_.X(), y = it_.Y(), offset = work_.offset;
  PetscReal overflow = 0;

  PetscFunctionBegin;
  it_.Save();
  pass_.Combine(y, {});
  window_.AddSteps(pass_, 1, c_);
  pass_.Combine(offset, {{beta, offset}, {beta, y}, {-alpha, Z()}});
  window_.AddChanges(pass_, -alpha, c_);
  pass_.Combine(u, {{1, u}, {1, y}, {1, offset}});
  pass_.Sanitize(u, &overflow);
  PetscCall(it_.FinishTrialPoint());

  anchorAge_ = KeepsAnchor() ? anchorAge_ + 1 : 0;
  if (anchorAge_ > 0) window_.MergeOldestPairs(pass_);
  PetscCall(window_.Push(u));
  pass_.Combine(window_.D(0), {{-1, y}});
  it_.QueueStepNorms(norms);
  PetscCall(it_.Evaluate());

  measured_ = IsFused();
  if (measured_) {
    pass_.Combine(window_.Q(0), {{1, it_.F()}, {-1, it_.SavedF()}});
    window_.QueueProducts(pass_, it_.F());
  }
  PetscCall(it_.ReduceNorms(norms));
  *finite = norms->Finite() && overflow == 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::ardm
