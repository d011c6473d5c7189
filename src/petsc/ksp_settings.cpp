#include "petsc/ksp_settings.hpp"

#include "petsc/preonly_shortcut.hpp"

namespace momentum
{
namespace
{

PetscErrorCode CopyGMRESSettings(KSP from, KSP to)
{
  PetscInt restart, present;

  PetscFunctionBegin;
  for (const KSP ksp : {from, to})
    if (!HasType(ksp, KSPGMRES) && !HasType(ksp, KSPFGMRES)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGMRESGetRestart(from, &restart));
  PetscCall(KSPGMRESGetRestart(to, &present));
  if (present != restart) PetscCall(KSPGMRESSetRestart(to, restart));
  PetscCall(compat::CopyOrthogonalization(from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SetTolerances(KSP ksp, std::optional<PetscReal> relative, std::optional<PetscReal> absolute)
{
  PetscReal rtol, atol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, &atol, nullptr, nullptr));
  if (relative.value_or(rtol) != rtol || absolute.value_or(atol) != atol)
    PetscCall(
        KSPSetTolerances(ksp, relative.value_or(rtol), absolute.value_or(atol), compat::unchanged, compat::unchanged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LimitIterations(KSP ksp, PetscInt limit)
{
  PetscInt present;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, nullptr, nullptr, nullptr, &present));
  if (limit != present)
    PetscCall(KSPSetTolerances(ksp, compat::unchanged, compat::unchanged, compat::unchanged, limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateSibling(KSP ksp, KSPType type, KSP *sibling)
{
  const char *prefix;
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(KSPCreate(CommOf(ksp), sibling));
  PetscCall(KSPSetType(*sibling, type));
  PetscCall(PetscObjectGetOptions(AsObject(ksp), &options));
  PetscCall(PetscObjectSetOptions(AsObject(*sibling), options));
  PetscCall(PetscObjectGetOptionsPrefix(AsObject(ksp), &prefix));
  PetscCall(PetscObjectSetOptionsPrefix(AsObject(*sibling), prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopySettings(KSP from, KSP to)
{
  PetscReal rtol, atol, dtol;
  PetscInt limit;
  PetscBool raisesErrors;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(from, &pc));
  PetscCall(KSPSetPC(to, pc));
  PetscCall(KSPGetTolerances(from, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(to, rtol, atol, dtol, limit));
  PetscCall(KSPGetErrorIfNotConverged(from, &raisesErrors));
  PetscCall(KSPSetErrorIfNotConverged(to, raisesErrors));
  PetscCall(CopyGMRESSettings(from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ScopedKSPSettings::ScopedKSPSettings(KSP ksp) : ksp_(ksp)
{
  (void)KSPGetTolerances(ksp, &relative_, &absolute_, nullptr, &limit_);
  (void)KSPGetInitialGuessNonzero(ksp, &nonzeroGuess_);
  (void)KSPGetErrorIfNotConverged(ksp, &raisesErrors_);
  (void)KSPGetReusePreconditioner(ksp, &reusesPC_);
}

PetscErrorCode ScopedKSPSettings::SetType(KSPType type)
{
  PetscFunctionBegin;
  PetscCall(CreateSibling(ksp_, IsPreOnly(ksp_) ? KSPPREONLY : KSPGMRES, original_.Out()));
  PetscCall(CopyGMRESSettings(ksp_, original_));
  PetscCall(KSPSetType(ksp_, type));
  PetscCall(CopyGMRESSettings(original_, ksp_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ScopedKSPSettings::~ScopedKSPSettings()
{
  if (original_ && KSPSetType(ksp_, TypeName(original_.Object())) == PETSC_SUCCESS)
    (void)CopyGMRESSettings(original_, ksp_);
  (void)SetTolerances(ksp_, relative_, absolute_);
  (void)LimitIterations(ksp_, limit_);
  (void)KSPSetInitialGuessNonzero(ksp_, nonzeroGuess_);
  (void)KSPSetErrorIfNotConverged(ksp_, raisesErrors_);
  (void)KSPSetReusePreconditioner(ksp_, reusesPC_);
}

} // namespace momentum
