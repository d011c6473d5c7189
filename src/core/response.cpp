#include "core/response.hpp"

namespace momentum
{

PetscErrorCode MeasureResponse(Iteration &it, Preconditioner &M, Vec v, PetscReal *h, Vec *product, Response *response)
{
  constexpr int differenceTrials = 6;
  FusedPass &pass = it.Pass();
  Vec X = it.X(), F = it.F();

  PetscFunctionBegin;
  *response = {0, 0};
  for (int trial = 0; trial < differenceTrials; ++trial) {
    PetscReal outside, change, along, squares;
    pass.Combine(X, {{1, it.SavedX()}, {*h, v}});
    PetscCall(it.Evaluate());
    pass.Combine(F, {{1, F}, {-1, it.SavedF()}});
    pass.Sanitize(F, &outside);
    pass.Dot(F, F, &change);
    PetscCall(M.Apply(F, product));
    pass.Dot(*product, v, &along);
    pass.Dot(*product, *product, &squares);
    PetscCall(pass.Reduce());
    if (outside > 0) {
      *h *= -0.01;
    } else if (PetscSqrtReal(change) < 1e3 * PETSC_MACHINE_EPSILON * it.FNorm()) {
      *h *= 1e4;
    } else {
      if (!PetscIsInfOrNanReal(squares)) *response = {along / *h, PetscSqrtReal(squares) / PetscAbsReal(*h)};
      break;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
