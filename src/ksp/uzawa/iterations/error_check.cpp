// The confirmation of a small residual by the preconditioned one.
#include "ksp/uzawa/iterations/iterations.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// The error of an ordinary solve exceeds the tolerance by a modest factor too.
constexpr PetscReal allowance = 1e3, largestError = 0.1;
// A solve to a tolerance like this is a step within another iteration, and claims no accuracy.
constexpr PetscReal looseTolerance = 1e-2;
// GMRES loses track of a residual that it has reduced to rounding error, as it must where penalties are huge.
constexpr int mostRounds = 4;

PetscErrorCode EstimateError(Progress &progress, const Parameters &parameters, PetscReal *error)
{
  BlockSystem &system = progress.system;
  MatNullSpace nullSpace;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(system.Scatter(system.r, system.image, INSERT_VALUES));
  PetscCall(system.Precondition(parameters.omega, parameters.s, system.image, system.input));
  PetscCall(VecNorm(system.input, NORM_2, error));
  PetscCall(MatGetNullSpace(system.K, &nullSpace));
  if (nullSpace && !PetscIsInfOrNanReal(*error)) {
    PetscCall(MatNullSpaceRemove(nullSpace, system.input));
    PetscCall(VecNorm(system.input, NORM_2, error));
  }
  PetscCall(VecNorm(progress.ksp->vec_sol, NORM_2, &size));
  *error = size > 0 ? *error / size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

bool ErrorCheck::IsDue(KSP ksp)
{
  return ksp->reason == KSP_CONVERGED_RTOL && ksp->converged == KSPConvergedDefault && ksp->rtol < looseTolerance &&
         ksp->its < ksp->max_it;
}

PetscErrorCode ErrorCheck::Report(KSP gmres, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  auto *self = static_cast<ErrorCheck *>(context);
  Progress &progress = *self->progress_;
  PetscReal size, residual;
  bool stop = false, passes;

  PetscFunctionBegin;
  if (!self->IsRestart(step, norm, &stop)) {
    PetscCall(KSPBuildSolution(gmres, self->iterate_, nullptr));
    PetscCall(VecNorm(self->iterate_, NORM_2, &size));
    PetscCall(progress.system.Residual(progress.ksp->vec_rhs, self->iterate_));
    PetscCall(VecNorm(progress.system.image, NORM_2, &residual));
    PetscCall(progress.Observe(residual, &passes));
    stop = (passes && norm <= progress.ksp->rtol * size) || !(norm > PETSC_MACHINE_EPSILON * size);
  }
  *reason = stop ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorCheck::Confirm(Progress &progress, const Parameters &parameters)
{
  KSP ksp = progress.ksp;
  const PetscReal tolerable = std::min(allowance * std::max(ksp->rtol, PETSC_MACHINE_EPSILON), largestError);
  OwnedVec accepted;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(EstimateError(progress, parameters, &error));
  for (int round = 0; round < mostRounds && error > tolerable && !PetscIsInfOrNanReal(error) && IsDue(ksp); ++round) {
    const PetscReal errorBefore = error;
    PetscCall(progress.monitor.Print(AsObject(ksp),
                                     "after step %" PetscInt_FMT " the residual is small, but the error is about %.2g: "
                                     "GMRES goes on with M on the left",
                                     ksp->its, static_cast<double>(error)));
    if (!krylov_) {
      PetscCall(Create(ksp, KSPGMRES, "uzawa_check_"));
      PetscCall(KSPSetConvergenceTest(krylov_, Report, this, nullptr));
    }
    for (OwnedVec *v : {&accepted, &iterate_}) PetscCall(VecDuplicate(ksp->vec_sol, v->Out()));
    PetscCall(VecCopy(ksp->vec_sol, accepted));
    PetscCall(Run(progress, parameters, false));
    PetscCall(progress.MeasureResidual());
    const bool passes = ksp->rnorm <= ksp->ttol;
    if (passes) PetscCall(EstimateError(progress, parameters, &error));
    if (passes && error < errorBefore) continue;
    PetscCall(VecCopy(accepted, ksp->vec_sol));
    PetscCall(progress.MeasureResidual());
    break;
  }
  PetscCall(iterate_.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
