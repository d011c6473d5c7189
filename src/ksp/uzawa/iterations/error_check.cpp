// The confirmation of a small residual by an estimate of the error.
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
// A correction stands for the error once it has removed most of the residual.
constexpr PetscReal tellingGain = 0.3;
// An M whose estimate is too small by this factor is no means to reduce the error.
constexpr PetscReal blind = 30;
constexpr PetscInt estimateSteps = 8, roundSteps = 30;

} // namespace

bool ErrorCheck::IsDue(KSP ksp)
{
  return ksp->reason == KSP_CONVERGED_RTOL && ksp->converged == KSPConvergedDefault && ksp->rtol < looseTolerance;
}

// Adds to x until the residual in system.r has fallen by `gain`, in the norm that M gives. Steps on the solution count.
PetscErrorCode ErrorCheck::Refine(Progress &progress, PetscReal gain, PetscInt steps, Vec x, bool *gained)
{
  BlockSystem &system = progress.system;
  KSP ksp = progress.ksp;
  MinimalResidual iteration;
  OwnedVec weights, r;
  PetscReal initial, square, norm;
  bool passes = true;
  const auto weighted = [](PetscScalar a, PetscScalar w) { return PetscSqr(PetscAbsScalar(a)) * w; };
  const auto direct = [&](Vec z, Vec q) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(system.SolveWhole(r, z));
    PetscCall(MatMult(system.K, z, q));
    PetscFunctionReturn(PETSC_SUCCESS);
  };

  PetscFunctionBegin;
  for (OwnedVec *v : {&weights, &r}) PetscCall(EnsureLike(x, *v));
  PetscCall(CopyEntries(system.whole->Weights(system.transposed), weights));
  PetscCall(system.Scatter(system.r, r, INSERT_VALUES));
  PetscCall(Sum(&initial, weighted, r, weights));
  *gained = false;
  for (PetscInt step = 0; step < steps && !(*gained && passes); ++step) {
    PetscCall(iteration.Step(direct, weights, r, x));
    PetscCall(Sum(&square, weighted, r, weights));
    *gained = square <= gain * gain * initial;
    if (x != ksp->vec_sol) continue;
    PetscCall(VecNorm(r, NORM_2, &norm));
    PetscCall(progress.Observe(norm, &passes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// inv(M) r estimates the error. But a shifted factorisation, say, hides the modes that it is poor on, so a whole M has
// to show that its correction is one. If none can be found, what is left of the residual is rounding or inconsistent,
// unless M is known to be blind.
PetscErrorCode ErrorCheck::Estimate(Progress &progress, const Parameters &parameters, Error *error) const
{
  BlockSystem &system = progress.system;
  MatNullSpace nullSpace;
  PetscReal errors[2], sizes[2];
  PetscScalar sum;
  PetscInt constraints;
  bool telling = true;

  PetscFunctionBegin;
  if (system.whole) {
    PetscCall(VecZeroEntries(system.input));
    PetscCall(Refine(progress, tellingGain, estimateSteps, system.input, &telling));
  } else {
    PetscCall(system.Scatter(system.r, system.image, INSERT_VALUES));
    PetscCall(system.Precondition(parameters.omega, parameters.s, system.image, system.input));
  }
  *error = {};
  PetscCall(VecNorm(system.input, NORM_2, &errors[0]));
  if ((!telling && !blind_) || PetscIsInfOrNanReal(errors[0])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetNullSpace(system.K, &nullSpace));
  if (nullSpace) PetscCall(MatNullSpaceRemove(nullSpace, system.input));
  PetscCall(system.Gather(system.input, system.z));
  PetscCall(system.Gather(progress.ksp->vec_sol, system.w));
  // A constant pressure may be free without anybody's having said so.
  PetscCall(VecSum(system.z.p, &sum));
  PetscCall(VecGetSize(system.z.p, &constraints));
  PetscCall(VecShift(system.z.p, -sum / static_cast<PetscReal>(constraints)));
  for (const int block : {0, 1}) {
    const auto part = block ? &BlockVec::p : &BlockVec::u;
    system.pass.Dot(system.z.*part, system.z.*part, &errors[block]);
    system.pass.Dot(system.w.*part, system.w.*part, &sizes[block]);
    PetscCall(block ? system.pass.Reduce() : system.pass.Run());
  }
  const auto ratio = [](PetscReal a, PetscReal b) { return b > 0 ? PetscSqrtReal(a / b) : 0; };
  *error = {PetscSqrtReal(errors[0] + errors[1]), ratio(errors[0] + errors[1], sizes[0] + sizes[1]),
            std::max(ratio(errors[0], sizes[0]), ratio(errors[1], sizes[1]))};
  // A block whose solution is zero never has a small relative error.
  error->inBlocks = progress.IsNearRounding() ? error->overall : std::max(error->inBlocks, error->overall);
  PetscFunctionReturn(PETSC_SUCCESS);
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
    stop = (passes && norm <= self->goal_) || !(norm > PETSC_MACHINE_EPSILON * size);
  }
  *reason = stop ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorCheck::Improve(Progress &progress, const Parameters &parameters, const Error &error, PetscReal gain)
{
  KSP ksp = progress.ksp;
  bool gained;

  PetscFunctionBegin;
  if (progress.system.whole) {
    PetscCall(Refine(progress, gain, std::min(roundSteps, ksp->max_it - ksp->its), ksp->vec_sol, &gained));
    PetscCall(progress.RemoveNullSpace());
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!krylov_) {
    PetscCall(Create(ksp, KSPGMRES, "uzawa_check_"));
    PetscCall(KSPSetConvergenceTest(krylov_, Report, this, nullptr));
  }
  goal_ = gain * error.norm;
  PetscCall(VecDuplicate(ksp->vec_sol, iterate_.Out()));
  PetscCall(Run(progress, parameters, false));
  PetscCall(iterate_.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ErrorCheck::Confirm(Progress &progress, const Parameters &parameters, PetscReal blindness,
                                   bool replaceable, Accuracy *accuracy)
{
  KSP ksp = progress.ksp;
  OwnedVec accepted;
  Error error, next;

  PetscFunctionBegin;
  blind_ = blindness > blind;
  PetscCall(Estimate(progress, parameters, &error));
  const PetscReal tolerable =
      std::min(allowance * std::max(ksp->rtol, PETSC_MACHINE_EPSILON), largestError) / blindness;
  const int rounds = replaceable && blind_ ? 0 : mostRounds;
  for (int round = 0; round < rounds && error.inBlocks > tolerable && ksp->its < ksp->max_it; ++round) {
    PetscCall(progress.monitor.Print(
        AsObject(ksp), "after step %" PetscInt_FMT " the residual is small, but a block's error is about %.2g",
        ksp->its, static_cast<double>(blindness * error.inBlocks)));
    progress.system.work->NoteFallback(KSP_UZAWA_COUNT_CORRECTIONS, "more steps", "a small residual hid an error");
    PetscCall(EnsureLike(ksp->vec_sol, accepted));
    PetscCall(VecCopy(ksp->vec_sol, accepted));
    PetscCall(Improve(progress, parameters, error, tolerable / PetscSqrtReal(allowance) / error.inBlocks));
    PetscCall(progress.MeasureResidual());
    const bool passes = ksp->rnorm <= ksp->ttol;
    if (passes) PetscCall(Estimate(progress, parameters, &next));
    if (passes && (next.norm < error.norm || next.inBlocks < error.inBlocks)) {
      error = next;
      continue;
    }
    PetscCall(VecCopy(accepted, ksp->vec_sol));
    PetscCall(progress.MeasureResidual());
    break;
  }
  const bool outOfSteps = ksp->its >= ksp->max_it;
  if (progress.IsNearRounding())
    *accuracy = error.overall > (outOfSteps ? blindness * tolerable : largestError) ? Accuracy::Poor : Accuracy::Good;
  else if (!(error.inBlocks > tolerable)) *accuracy = Accuracy::Good;
  else if (outOfSteps) *accuracy = Accuracy::Poor;
  else
    *accuracy =
        blindness * (blind_ ? error.inBlocks : error.overall) > largestError ? Accuracy::Poor : Accuracy::Doubtful;
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
