#include "snes/driver/rounding_floor.hpp"

#include "vector/noise.hpp"

namespace momentum
{
namespace
{

// F() = f(x perturbed) - f(x)
PetscErrorCode Respond(Iteration &it, PetscReal amplitude)
{
  PetscFunctionBegin;
  it.Save();
  it.Pass().Copy(it.SavedX(), it.X());
  PetscCall(it.Pass().Run());
  PetscCall(PerturbRelatively(it.X(), amplitude));
  PetscCall(it.Probe());
  it.Pass().Combine(it.F(), {{1, it.F()}, {-1, it.SavedF()}});
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The norm of the entries of f that exceed `factor` times the response.
PetscErrorCode UnexplainedNorm(Vec f, Vec response, PetscReal factor, PetscReal *norm)
{
  PetscInt n;
  const PetscScalar *residual, *change;
  PetscReal squares = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(f, &n));
  PetscCall(VecGetArrayRead(f, &residual));
  PetscCall(VecGetArrayRead(response, &change));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscReal size = PetscAbsScalar(residual[i]);
    if (size > factor * PetscAbsScalar(change[i])) squares += size * size;
  }
  PetscCall(VecRestoreArrayRead(response, &change));
  PetscCall(VecRestoreArrayRead(f, &residual));
  PetscCall(compat::Allreduce(&squares, 1, MPIU_REAL, MPIU_SUM, CommOf(f)));
  *norm = PetscSqrtReal(squares);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

void RoundingFloor::Note(const Norms &iterate)
{
  runaway_.Note(iterate);
  distance_ += iterate.y;
  if (distance_ > constants.floorValidity * iterate.x) Forget();
}

void RoundingFloor::Forget()
{
  dueBelow_[Sensitivity] = dueBelow_[Roughness] = PETSC_MAX_REAL;
  distance_ = 0;
}

PetscErrorCode RoundingFloor::IsReached(Iteration &it, bool stalled, bool *reached)
{
  PetscFunctionBegin;
  *reached = it.FNorm() == 0;
  if (runaway_.HasRunAway(it.FNorm(), it.XNorm())) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*reached && it.FNorm() <= dueBelow_[Sensitivity]) PetscCall(TestSensitivity(it, reached));
  if (!*reached && it.FNorm() <= dueBelow_[Roughness] && stalled) PetscCall(TestRoughness(it, reached));
  PetscCall(it.Restore());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::Judge(Test test, const Iteration &it, Vec response, PetscReal responseNorm,
                                    PetscReal factor, bool *reached)
{
  const PetscReal fnorm = it.FNorm(), level = PetscIsInfOrNanReal(responseNorm) ? 0 : factor * responseNorm;

  PetscFunctionBegin;
  *reached = fnorm <= level;
  if (*reached) {
    // The floor of a large equation must not hide a small one that is still unsolved.
    PetscReal unexplained = 0;
    PetscCall(UnexplainedNorm(it.SavedF(), response, 2 * constants.noiseMargin * factor, &unexplained));
    *reached = unexplained <= constants.unexplained * fnorm;
  }
  if (!*reached) dueBelow_[test] = PetscMin(level, constants.clearGain * fnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestSensitivity(Iteration &it, bool *reached)
{
  PetscReal response = 0;

  PetscFunctionBegin;
  // The other direction serves where the first leaves the domain.
  for (const PetscReal sign : {1, -1}) {
    PetscCall(Respond(it, sign * constants.probeUlps * PETSC_MACHINE_EPSILON));
    PetscCall(it.Norm(it.F(), &response));
    if (!PetscIsInfOrNanReal(response)) break;
  }
  PetscCall(Judge(Sensitivity, it, it.F(), response, constants.floorUlps / constants.probeUlps, reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestRoughness(Iteration &it, bool *reached)
{
  const PetscReal margin = constants.noiseMargin;
  PetscReal slope = 0, squares = 0, longerNoise = 0;
  Vec noise;

  PetscFunctionBegin;
  PetscCall(it.Scratch(&noise));
  // A second difference is noise if it stays as large over a shorter distance, where curvature's would not.
  for (const PetscReal distance : {PETSC_SQRT_MACHINE_EPSILON, PETSC_SQRT_MACHINE_EPSILON / margin}) {
    PetscCall(Respond(it, distance));
    it.Pass().Copy(it.F(), noise);
    PetscCall(Respond(it, -distance));
    it.Pass().Combine(noise, {{1, noise}, {1, it.F()}});
    it.Pass().Dot(noise, noise, &squares);
    PetscCall(it.Norm(it.F(), &slope));
    // A jump or a kink has a second difference as large as its first, and is no evidence of a root.
    const PetscReal norm = PetscSqrtReal(squares);
    const bool smooth =
        *reached ? norm > longerNoise / margin : norm <= constants.roughness * slope && !PetscIsInfOrNanReal(slope);
    longerNoise = PetscMax(longerNoise, norm);
    PetscCall(Judge(Roughness, it, noise, smooth ? longerNoise : 0, margin, reached));
    if (!*reached) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
