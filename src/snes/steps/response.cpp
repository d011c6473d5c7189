#include "snes/steps/response.hpp"

namespace momentum
{
namespace
{

// F() = f(x + h v) - f(x), for an h that makes it usable if there is one.
PetscErrorCode TakeDifference(Iteration &it, Vec v, PetscReal *h, bool *usable)
{
  FusedPass &pass = it.Pass();

  PetscFunctionBegin;
  *usable = false;
  for (int trial = 0; trial < constants.fewTrials && !*usable; ++trial) {
    PetscReal norm = 0;
    pass.Combine(it.X(), {{1, it.SavedX()}, {*h, v}});
    PetscCall(it.Probe());
    pass.Combine(it.F(), {{1, it.F()}, {-1, it.SavedF()}});
    PetscCall(it.Norm(it.F(), &norm));
    if (PetscIsInfOrNanReal(norm)) *h /= -PetscSqr(constants.largestFactor);
    else if (norm < constants.roundingUlps * PETSC_MACHINE_EPSILON * it.FNorm())
      *h *= constants.largestFactor * constants.roundingUlps;
    else *usable = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode MeasureResponse(Iteration &it, Preconditioner &M, Vec v, PetscReal *h, Vec *product, Response *response)
{
  FusedPass &pass = it.Pass();
  PetscReal along = 0, base = 0, squares = 0;
  bool usable = false;

  PetscFunctionBegin;
  *response = {0, 0};
  PetscCall(TakeDifference(it, v, h, &usable));
  if (!usable) PetscFunctionReturn(PETSC_SUCCESS);
  // A differenced operator inside M needs F() to be the residual at X().
  pass.Copy(it.F(), v);
  pass.Combine(it.F(), {{1, it.F()}, {1, it.SavedF()}});
  PetscCall(M.Apply(v, product));
  pass.Dot(*product, it.X(), &along);
  pass.Dot(*product, it.SavedX(), &base);
  pass.Dot(*product, *product, &squares);
  PetscCall(pass.Reduce());
  if (!PetscIsInfOrNanReal(squares))
    *response = {(along - base) / PetscSqr(*h), PetscSqrtReal(squares) / PetscAbsReal(*h)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
