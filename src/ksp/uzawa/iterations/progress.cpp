#include "ksp/uzawa/iterations/progress.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

constexpr PetscReal defaultDivergenceTolerance = 1e4;

} // namespace

PetscErrorCode Progress::Start(bool peaks, bool norms)
{
  PetscFunctionBegin;
  peaks_ = peaks && ksp->divtol == defaultDivergenceTolerance;
  norms_ = norms;
  ksp->its = 0;
  ksp->rnorm = 0;
  ksp->reason = KSP_CONVERGED_ITERATING;
  if (ksp->guess_zero) {
    PetscCall(VecZeroEntries(ksp->vec_sol));
    PetscCall(system.Gather(ksp->vec_rhs, system.r));
    if (norms_) PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &ksp->rnorm));
  } else {
    PetscCall(VecDuplicate(ksp->vec_sol, guess_.Out()));
    PetscCall(VecCopy(ksp->vec_sol, guess_));
    PetscCall(MeasureResidual());
  }
  initialNorm_ = ksp->rnorm;
  PetscCall(Judge());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::MeasureResidual()
{
  PetscFunctionBegin;
  PetscCall(system.Residual(ksp->vec_rhs, ksp->vec_sol));
  if (norms_) PetscCall(VecNorm(system.image, NORM_2, &ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::Test(KSPConvergedReason *reason) const
{
  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  PetscCall(ksp->converged(ksp, ksp->its, ksp->rnorm, reason, ksp->cnvP));
  if (peaks_ && *reason == KSP_DIVERGED_DTOL) *reason = KSP_CONVERGED_ITERATING;
  if (*reason == KSP_CONVERGED_ITERATING && norms_ && ksp->rnorm == 0) *reason = KSP_CONVERGED_ATOL;
  if (*reason == KSP_CONVERGED_ITERATING && ksp->its >= ksp->max_it)
    *reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Each iteration shows in the history and the monitors once.
PetscErrorCode Progress::Record()
{
  PetscFunctionBegin;
  if (std::exchange(recorded_, ksp->its) == ksp->its) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPLogErrorHistory(ksp));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::Judge()
{
  PetscFunctionBegin;
  PetscCall(Record());
  if (PetscIsInfOrNanReal(ksp->rnorm)) PetscCall(FailOnNonFinite());
  else if (ksp->reason == KSP_CONVERGED_ITERATING) PetscCall(Test(&ksp->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool Progress::IsNearRounding() const
{
  return ksp->rnorm < 1e3 * PETSC_MACHINE_EPSILON * initialNorm_;
}

void Progress::CheckPace()
{
  const PetscInt steps = ksp->its - pace_.start;
  pace_.least = std::min(pace_.least, ksp->rnorm);
  const auto [window, tolerableSteps] = pace_.patience;
  if (steps % window != 0) return;
  pace_.recent = PetscLogReal(std::exchange(pace_.leastBefore, pace_.least) / pace_.least) / window;
  const PetscReal target = std::max({ksp->rtol * initialNorm_, ksp->ttol, 1e3 * PETSC_MACHINE_EPSILON * initialNorm_});
  const auto available = static_cast<PetscReal>(std::min(tolerableSteps, ksp->max_it - ksp->its));
  pace_.tooSlow = steps > window && pace_.recent * available < PetscLogReal(pace_.least / target);
}

PetscErrorCode Progress::Observe(PetscReal norm, bool *passes)
{
  KSPConvergedReason verdict;

  PetscFunctionBegin;
  ++ksp->its;
  ksp->rnorm = norm;
  PetscCall(Record());
  PetscCall(Test(&verdict));
  *passes = verdict > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::Advance(PetscReal norm, bool *stop)
{
  KSPConvergedReason verdict;

  PetscFunctionBegin;
  ++ksp->its;
  ksp->rnorm = norm;
  *stop = true;
  if (PetscIsInfOrNanReal(norm)) PetscFunctionReturn(FailOnNonFinite());
  PetscCall(Test(&verdict));
  if (pace_.patience.window > 0 && verdict == KSP_CONVERGED_ITERATING) CheckPace();
  *stop = verdict != KSP_CONVERGED_ITERATING || pace_.tooSlow;
  if (!*stop) PetscCall(Record());
  if (verdict < 0 && verdict != KSP_DIVERGED_ITS) ksp->reason = verdict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// K does not see a null-space component, so it is enough to remove it from the sum of all steps.
PetscErrorCode Progress::RemoveNullSpace()
{
  MatNullSpace nullSpace;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(system.K, &nullSpace));
  if (!nullSpace) PetscFunctionReturn(PETSC_SUCCESS);
  if (guess_) PetscCall(VecAXPY(ksp->vec_sol, -1, guess_));
  PetscCall(MatNullSpaceRemove(nullSpace, ksp->vec_sol));
  if (guess_) PetscCall(VecAXPY(ksp->vec_sol, 1, guess_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::Confirm()
{
  PetscFunctionBegin;
  // PETSc's debug build refuses to project a vector that is not finite.
  if (ksp->reason == KSP_CONVERGED_ITERATING) PetscCall(RemoveNullSpace());
  if (norms_) PetscCall(MeasureResidual());
  PetscCall(Judge());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// X = guess + factor (X - guess), where a factor of zero also gets rid of NaN.
PetscErrorCode Progress::ScaleCorrection(PetscReal factor)
{
  PetscFunctionBegin;
  system.pass.Combine(ksp->vec_sol, {{factor, ksp->vec_sol}});
  if (guess_) system.pass.AddTerm(1 - factor, guess_);
  PetscCall(system.pass.Run());
  PetscCall(MeasureResidual());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Going all the way back would hand a zero vector to an outer FGMRES that allows only a few steps.
PetscErrorCode Progress::Retreat()
{
  Vec initial = system.input, change = system.image;
  PetscReal projection, square;

  PetscFunctionBegin;
  if (!norms_ || ksp->rnorm <= initialNorm_ || PetscIsInfOrNanReal(initialNorm_)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!PetscIsInfOrNanReal(ksp->rnorm)) {
    if (guess_) PetscCall(MatMult(system.K, guess_, initial));
    else PetscCall(VecZeroEntries(initial));
    PetscCall(MatMult(system.K, ksp->vec_sol, change));
    system.pass.Combine(change, {{1, change}, {-1, initial}});
    system.pass.Combine(initial, {{1, ksp->vec_rhs}, {-1, initial}});
    system.pass.Dot(change, initial, &projection);
    system.pass.Dot(change, change, &square);
    PetscCall(system.pass.Reduce());
    PetscCall(ScaleCorrection(square > 0 ? projection / square : 0));
  }
  if (!(ksp->rnorm <= initialNorm_)) PetscCall(ScaleCorrection(0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Progress::FailOnNonFinite()
{
  bool failed;

  PetscFunctionBegin;
  PetscCall(system.AnySolveFailed(&failed));
  ksp->reason = failed ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
