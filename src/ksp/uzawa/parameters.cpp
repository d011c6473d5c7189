#include "ksp/uzawa/parameters.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// The largest modulus among the roots of t^2 - (2 - w - w^2 gamma) t + 1 - w.
PetscReal SorLikeRate(PetscReal w, PetscReal gamma)
{
  const PetscReal half = (2 - w - w * w * gamma) / 2, discriminant = half * half - (1 - w);
  return discriminant < 0 ? PetscSqrtReal(1 - w) : PetscAbsReal(half) + PetscSqrtReal(discriminant);
}

PetscReal SorLikeOptimum(PetscReal a, PetscReal b)
{
  const auto rate = [&](PetscReal w) { return std::max(SorLikeRate(w, a), SorLikeRate(w, b)); };
  PetscReal best = 4 / (1 + PetscSqrtReal(1 + 4 * (a + b)));
  for (const PetscReal gamma : {a, b}) {
    const PetscReal w = (2 * PetscSqrtReal(gamma) - 1) / gamma;
    if (w > 0 && rate(w) < rate(best)) best = w;
  }
  return best;
}

} // namespace

bool HasClosedForm(KSPUzawaType type)
{
  return type != KSP_UZAWA_CONJUGATE && type != KSP_UZAWA_FIXED;
}

Parameters Optimum(KSPUzawaType type, Interval spectrum)
{
  const auto [a, b] = spectrum;
  const PetscReal rootA = PetscSqrtReal(a), rootB = PetscSqrtReal(b), r = (rootB - rootA) / (rootB + rootA);
  Parameters best;
  switch (type) {
  case KSP_UZAWA_CLASSICAL:
    best.s = 2 / (a + b);
    break;
  case KSP_UZAWA_MOMENTUM:
    best.s = 4 / PetscSqr(rootA + rootB);
    best.mu = r * r;
    break;
  case KSP_UZAWA_GSOR:
    best.omega = 1 - r * r;
    best.s = 1 / (rootA * rootB);
    break;
  case KSP_UZAWA_SORLIKE:
    best.omega = best.s = SorLikeOptimum(a, b);
    break;
  case KSP_UZAWA_CONJUGATE:
  case KSP_UZAWA_FIXED:
    break;
  }
  return best;
}

void Settings::ChangeType(KSPUzawaType to)
{
  if (type == KSP_UZAWA_FIXED && to != KSP_UZAWA_FIXED) tau = mu = std::nullopt;
  if (type == KSP_UZAWA_FIXED && HasClosedForm(to)) omega = s = std::nullopt;
  if (HasClosedForm(type) && !HasClosedForm(to)) eigenvalues.reset();
  type = to;
}

PetscErrorCode Settings::Check(MPI_Comm comm) const
{
  PetscFunctionBegin;
  PetscCheck(type == KSP_UZAWA_FIXED || !(tau || mu), comm, PETSC_ERR_ARG_INCOMP,
             "KSPUZAWA of type %s chooses -ksp_uzawa_%s itself. Leave it out, or pass -ksp_uzawa_type fixed",
             KSPUzawaTypes[type], tau ? "tau" : "momentum");
  PetscCheck(!HasClosedForm(type) || !(omega || s), comm, PETSC_ERR_ARG_INCOMP,
             "KSPUZAWA of type %s chooses -ksp_uzawa_%s itself. Leave it out, or pass -ksp_uzawa_type fixed",
             KSPUzawaTypes[type], omega ? "omega" : "schur_scale");
  PetscCheck(HasClosedForm(type) || !eigenvalues, comm, PETSC_ERR_ARG_INCOMP,
             "KSPUZAWA of type %s has no use for -ksp_uzawa_eigenvalues. Leave it out, or pass -ksp_uzawa_type "
             "classical, momentum, gsor or sorlike",
             KSPUzawaTypes[type]);
  PetscCheck(preconditioner <= KSP_UZAWA_PC_BLOCKS || (type == KSP_UZAWA_CONJUGATE && !(omega || s)), comm,
             PETSC_ERR_ARG_INCOMP,
             "KSPUZAWA has no Q1 and Q2 under -ksp_uzawa_preconditioner %s. Leave out either that, or -ksp_uzawa_type, "
             "-ksp_uzawa_omega and -ksp_uzawa_schur_scale",
             KSPUzawaPreconditioners[preconditioner]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Parameters Settings::Over(const Parameters &chosen) const
{
  return {omega.value_or(chosen.omega), s.value_or(chosen.s), tau.value_or(chosen.tau), mu.value_or(chosen.mu)};
}

} // namespace momentum::uzawa
