// Inexact Uzawa with momentum: X+ = X + tau inv(M) (F - K X) + mu (X - X-).
#include "ksp/uzawa/iterations/iterations.hpp"

namespace momentum::uzawa
{

PetscErrorCode IterateStationary(Progress &progress, const Parameters &parameters)
{
  BlockSystem &system = progress.system;
  const BlockVec &z = system.z, &d = system.d;
  KSP ksp = progress.ksp;
  PetscReal mu = 0; // the first step has no X-

  PetscFunctionBegin;
  for (bool stop = false; !stop; mu = parameters.mu) {
    PetscCall(system.PreconditionPrimal(parameters.omega));
    PetscCall(system.PreconditionConstraint(parameters.s));
    for (const auto part : {&BlockVec::u, &BlockVec::p}) {
      system.pass.Combine(d.*part, {{parameters.tau, z.*part}, {mu, d.*part}});
      PetscCall(system.pass.Run());
    }
    PetscCall(system.Scatter(d, ksp->vec_sol, ADD_VALUES));

    PetscReal norm = 0;
    if (progress.UsesNorms() || ksp->its + 1 < ksp->max_it) PetscCall(system.Residual(ksp->vec_rhs, ksp->vec_sol));
    if (progress.UsesNorms()) PetscCall(VecNorm(system.image, NORM_2, &norm));
    PetscCall(progress.Advance(norm, &stop));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
