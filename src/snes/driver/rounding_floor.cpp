#include "snes/driver/rounding_floor.hpp"

#include "snes/core/iteration.hpp"
#include "vector/noise.hpp"

namespace momentum
{
namespace
{

constexpr PetscReal floorUlps = 32;   // a residual that this many units in the last place explain is at the floor
constexpr PetscReal probeUlps = 4096; // far enough above the floor to be measured, near enough to be linear
constexpr PetscReal noiseMargin = 8;

// change = f(x perturbed) - f(x)
PetscErrorCode Respond(Iteration &it, PetscReal amplitude, Vec change)
{
  PetscFunctionBegin;
  it.Save();
  it.Pass().Copy(it.SavedX(), it.X());
  PetscCall(it.Pass().Run());
  PetscCall(PerturbRelatively(it.X(), amplitude));
  PetscCall(it.Probe());
  it.Pass().Combine(change, {{1, it.F()}, {-1, it.SavedF()}});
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

void RoundingFloor::Forget()
{
  *this = RoundingFloor();
}

void RoundingFloor::NoteStep(PetscReal ynorm, PetscReal xnorm)
{
  distance_ += ynorm;
  if (distance_ > 1e-3 * xnorm) Forget();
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
    PetscCall(UnexplainedNorm(it.SavedF(), response, 16 * factor, &unexplained));
    *reached = unexplained <= 0.9 * fnorm;
  }
  if (!*reached) dueBelow_[test] = PetscMin(level, fnorm / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestSensitivity(Iteration &it, bool *reached)
{
  FusedPass &pass = it.Pass();
  Vec response = it.F();
  PetscReal squares = 0;

  PetscFunctionBegin;
  if (it.FNorm() > dueBelow_[Sensitivity]) PetscFunctionReturn(PETSC_SUCCESS);
  // The other direction serves where the first leaves the domain.
  for (const PetscReal sign : {1, -1}) {
    PetscCall(Respond(it, sign * probeUlps * PETSC_MACHINE_EPSILON, response));
    pass.Dot(response, response, &squares);
    PetscCall(pass.Reduce());
    if (!PetscIsInfOrNanReal(squares)) break;
  }
  PetscCall(Judge(Sensitivity, it, response, PetscSqrtReal(squares), floorUlps / probeUlps, reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestRoughness(Iteration &it, bool *reached)
{
  FusedPass &pass = it.Pass();
  Vec slope = it.F(), noise = it.Y();
  PetscReal slopeSquares, noiseSquares, longerNoise = 0;

  PetscFunctionBegin;
  if (it.FNorm() > dueBelow_[Roughness]) PetscFunctionReturn(PETSC_SUCCESS);
  // A second difference is noise if it stays as large over a shorter distance, where curvature's would not.
  for (const PetscReal distance : {PETSC_SQRT_MACHINE_EPSILON, PETSC_SQRT_MACHINE_EPSILON / 8}) {
    PetscCall(Respond(it, distance, noise));
    PetscCall(Respond(it, -distance, slope));
    pass.Combine(noise, {{1, noise}, {1, slope}});
    pass.Dot(noise, noise, &noiseSquares);
    pass.Dot(slope, slope, &slopeSquares);
    PetscCall(pass.Reduce());
    // A jump or a kink has a second difference as large as its first, and is no evidence of a root.
    const PetscReal noiseNorm = PetscSqrtReal(noiseSquares), slopeNorm = PetscSqrtReal(slopeSquares);
    const bool smooth =
        *reached ? noiseNorm > longerNoise / 8 : noiseNorm <= 0.05 * slopeNorm && !PetscIsInfOrNanReal(slopeNorm);
    longerNoise = PetscMax(longerNoise, noiseNorm);
    PetscCall(Judge(Roughness, it, noise, smooth ? longerNoise : 0, noiseMargin, reached));
    if (!*reached) break;
  }
  PetscCall(VecZeroEntries(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
