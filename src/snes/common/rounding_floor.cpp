#include "snes/common/rounding_floor.hpp"

#include "petsc/handle.hpp"
#include "vector/noise.hpp"

namespace momentum
{
namespace
{

constexpr PetscReal floorUlps = 32;   // a residual that this many units in the last place explain is at the floor
constexpr PetscReal probeUlps = 4096; // far enough above the floor to be measured, near enough to be linear
constexpr PetscReal noiseMargin = 8;

// change = f(x perturbed) - f; queued on the pass.
PetscErrorCode Respond(SNES snes, FusedPass &pass, Vec x, Vec f, PetscReal amplitude, Vec change)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, snes->vec_sol));
  PetscCall(PerturbRelatively(snes->vec_sol, amplitude));
  PetscCall(SNESComputeFunction(snes, snes->vec_sol, snes->vec_func));
  pass.Combine(change, {{1, snes->vec_func}, {-1, f}});
  PetscCall(pass.Run());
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

PetscErrorCode RoundingFloor::Judge(Test test, Vec f, PetscReal fnorm, Vec response, PetscReal responseNorm,
                                    PetscReal factor, bool *reached)
{
  const PetscReal level = PetscIsInfOrNanReal(responseNorm) ? 0 : factor * responseNorm;

  PetscFunctionBegin;
  *reached = fnorm <= level;
  if (*reached) {
    // The floor of a large equation must not hide a small one that is still unsolved.
    PetscReal unexplained = 0;
    PetscCall(UnexplainedNorm(f, response, 16 * factor, &unexplained));
    *reached = unexplained <= 0.9 * fnorm;
  }
  if (!*reached) dueBelow_[test] = PetscMin(level, fnorm / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestSensitivity(SNES snes, FusedPass &pass, Vec x, Vec f, PetscReal fnorm, bool *reached)
{
  Vec response = snes->vec_func;
  PetscReal squares = 0;

  PetscFunctionBegin;
  // The other direction serves where the first leaves the domain.
  for (const PetscReal sign : {1, -1}) {
    PetscCall(Respond(snes, pass, x, f, sign * probeUlps * PETSC_MACHINE_EPSILON, response));
    pass.Dot(response, response, &squares);
    PetscCall(pass.Reduce());
    if (!PetscIsInfOrNanReal(squares)) break;
  }
  PetscCall(Judge(Sensitivity, f, fnorm, response, PetscSqrtReal(squares), floorUlps / probeUlps, reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RoundingFloor::TestRoughness(SNES snes, FusedPass &pass, Vec x, Vec f, PetscReal fnorm, Vec scratch,
                                            bool *reached)
{
  Vec slope = snes->vec_func, noise = scratch;
  PetscReal slopeSquares, noiseSquares;

  PetscFunctionBegin;
  // At this distance curvature is below rounding, so the second difference is noise alone.
  PetscCall(Respond(snes, pass, x, f, PETSC_SQRT_MACHINE_EPSILON, noise));
  PetscCall(Respond(snes, pass, x, f, -PETSC_SQRT_MACHINE_EPSILON, slope));
  pass.Combine(noise, {{1, noise}, {1, slope}});
  pass.Dot(noise, noise, &noiseSquares);
  pass.Dot(slope, slope, &slopeSquares);
  PetscCall(pass.Reduce());
  // A jump or a kink has a second difference as large as its first, and is no evidence of a root.
  const PetscReal noiseNorm = PetscSqrtReal(noiseSquares), slopeNorm = PetscSqrtReal(slopeSquares);
  const bool smooth = noiseNorm <= 0.05 * slopeNorm && !PetscIsInfOrNanReal(slopeNorm);
  PetscCall(Judge(Roughness, f, fnorm, noise, smooth ? noiseNorm : 0, noiseMargin, reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
