// Every difference between the PETSc versions that the project supports.
#pragma once

#include <petsc/private/pcimpl.h>
#include <petsc/private/snesimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "petsc-momentum needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace momentum::compat
{

// The second argument of a type's setfromoptions operation.
#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems *;
#else
using OptionItems = PetscOptionItems;
#endif

inline PetscErrorCode Allreduce(void *values, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  PetscFunctionBegin;
#if PETSC_VERSION_LT(3, 22, 0)
  PetscCall(MPIU_Allreduce(MPI_IN_PLACE, values, count, type, op, comm));
#else
  PetscCallMPI(MPIU_Allreduce(MPI_IN_PLACE, values, count, type, op, comm));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The flag that SNESSetFunctionDomainError() raises on the calling rank.
inline PetscBool &FunctionDomainError(SNES snes)
{
#if PETSC_VERSION_LT(3, 25, 0)
  return snes->domainerror;
#else
  return snes->functiondomainerror;
#endif
}

#if PETSC_VERSION_LT(3, 25, 0)
constexpr SNESConvergedReason divergedNotFinite = SNES_DIVERGED_FNORM_NAN;
#else
constexpr SNESConvergedReason divergedNotFinite = SNES_DIVERGED_FUNCTION_NANORINF;
#endif

// For a tolerance or a limit that a setter is to leave as it is.
#if PETSC_VERSION_LT(3, 22, 0)
constexpr int unchanged = PETSC_DEFAULT;
#else
constexpr int unchanged = PETSC_CURRENT;
#endif

constexpr bool monitorsRunBeforeTest = PETSC_VERSION_LT(3, 20, 0);
constexpr bool preonlyReduces = PETSC_VERSION_GE(3, 20, 0);

// The second tolerance of a line search bounds the step's length before 3.24, and lambda from then on.
inline PetscReal LargestLambda(PetscReal limit, PetscReal directionNorm)
{
  return PETSC_VERSION_LT(3, 24, 0) ? limit / directionNorm : limit;
}

// What SNESLineSearchCreate() sets that tolerance to.
constexpr PetscReal stockStepLimit = PETSC_VERSION_LT(3, 24, 0) ? 1e8 : 1;

// Tells PETSc which limits PETSC_DETERMINE stands for.
inline void RecordDefaultLimits([[maybe_unused]] SNES snes, [[maybe_unused]] PetscInt iterations,
                                [[maybe_unused]] PetscInt residuals)
{
#if PETSC_VERSION_GE(3, 22, 0)
  snes->default_max_its = iterations;
  snes->default_max_funcs = residuals;
#endif
}

// Whether SNESSetTolerances() has been given PETSc's own default limits, as libMesh does. Before 3.22 PETSc records
// the call, though not for which values; from then on only other values can give it away.
enum class Choice { None, Possible, Certain };
inline Choice LimitsChosenInCode(SNES snes)
{
#if PETSC_VERSION_LT(3, 22, 0)
  const bool single = PetscDefined(USE_REAL_SINGLE);
  const bool others = snes->rtol != PetscReal(single ? 1e-5 : 1e-8) ||
                      snes->abstol != PetscReal(single ? 1e-25 : 1e-50) ||
                      snes->stol != PetscReal(single ? 1e-5 : 1e-8) || snes->max_its != 50 || snes->max_funcs != 10000;
  return !snes->tolerancesset ? Choice::None : others ? Choice::Possible : Choice::Certain;
#else
  const bool others = snes->rtol != snes->default_rtol || snes->abstol != snes->default_abstol ||
                      snes->stol != snes->default_stol || snes->max_its != snes->default_max_its;
  return others ? Choice::Possible : Choice::None;
#endif
}

// Takes back the tolerances that the previous type chose for itself.
inline PetscErrorCode ResetDefaultTolerances([[maybe_unused]] SNES snes)
{
#if PETSC_VERSION_GE(3, 22, 0)
  return SNESParametersInitialize(snes);
#else
  return PETSC_SUCCESS;
#endif
}

// Whether PCSetPreSolve() was called; later versions have no such hook.
template <class Preconditioner>
auto HasUsersPreSolve(Preconditioner pc, int) -> decltype(pc->presolve != nullptr)
{
  return pc->presolve != nullptr;
}

inline bool HasUsersPreSolve(PC, long)
{
  return false;
}

// Whether -ksp_diagonal_scale is on; 3.26 removed it.
inline bool ScalesDiagonally([[maybe_unused]] KSP ksp)
{
  PetscBool scales = PETSC_FALSE;
#if PETSC_VERSION_LT(3, 26, 0)
  (void)KSPGetDiagonalScale(ksp, &scales);
#endif
  return scales;
}

// Gives one GMRES or FGMRES the orthogonalization of another.
inline PetscErrorCode CopyOrthogonalization(KSP from, KSP to)
{
  PetscFunctionBegin;
#if PETSC_VERSION_LT(3, 26, 0)
  PetscErrorCode (*orthogonalize)(KSP, PetscInt);
  KSPGMRESCGSRefinementType refinement;
  PetscCall(KSPGMRESGetOrthogonalization(from, &orthogonalize));
  PetscCall(KSPGMRESGetCGSRefinementType(from, &refinement));
  PetscCall(KSPGMRESSetOrthogonalization(to, orthogonalize));
  PetscCall(KSPGMRESSetCGSRefinementType(to, refinement));
#else
  KSPOrthogonalizationFn *orthogonalize;
  KSPOrthogonalizationCGSRefinementType refinement;
  PetscCall(KSPOrthogonalizationGet(from, &orthogonalize));
  PetscCall(KSPOrthogonalizationGetCGSRefinementType(from, &refinement));
  PetscCall(KSPOrthogonalizationSet(to, orthogonalize));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(to, refinement));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether GMRES repeats a Gram-Schmidt step that has lost orthogonality.
inline PetscErrorCode SetReorthogonalization(KSP ksp, bool ifNeeded)
{
#if PETSC_VERSION_LT(3, 26, 0)
  return KSPGMRESSetCGSRefinementType(ksp, ifNeeded ? KSP_GMRES_CGS_REFINE_IFNEEDED : KSP_GMRES_CGS_REFINE_NEVER);
#else
  return KSPOrthogonalizationSetCGSRefinementType(ksp, ifNeeded ? KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED
                                                                : KSP_ORTHOGONALIZATION_CGS_REFINE_NEVER);
#endif
}

// Whether the PC's matrix has changed since PCSetUp().
inline bool IsOutdated(PC pc)
{
#if PETSC_VERSION_LT(3, 26, 0)
  return pc->matstate != reinterpret_cast<PetscObject>(pc->pmat)->state;
#else
  const auto matrix = reinterpret_cast<PetscObject>(pc->pmat);
  return pc->matstate.id != matrix->id || pc->matstate.state != matrix->state;
#endif
}

// Whether KSPSetFromOptions() lets the PC read its options only after the KSP's type has read its own.
constexpr bool pcReadsOptionsLast = PETSC_VERSION_GE(3, 25, 0);

struct LogHooks {
  PetscErrorCode (*begin)(PetscLogEvent, int, PetscObject, PetscObject, PetscObject, PetscObject) = nullptr;
  PetscErrorCode (*end)(PetscLogEvent, int, PetscObject, PetscObject, PetscObject, PetscObject) = nullptr;
  PetscErrorCode (*create)(PetscObject) = nullptr;
  PetscErrorCode (*destroy)(PetscObject) = nullptr;
};

// Has PETSc call `hooks` at each log event. Before 3.20 they displace those of -log_view, which the caller must call.
inline PetscErrorCode InstallLogHooks([[maybe_unused]] const LogHooks &hooks, LogHooks *displaced)
{
  PetscFunctionBegin;
  *displaced = {};
#if !defined(PETSC_USE_LOG)
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "This needs a PETSc that was configured with logging");
#elif PETSC_VERSION_LT(3, 20, 0)
  *displaced = {PetscLogPLB, PetscLogPLE, PetscLogPHC, PetscLogPHD};
  PetscCall(PetscLogSet(hooks.begin, hooks.end));
  PetscLogPHC = hooks.create;
  PetscLogPHD = hooks.destroy;
#else
  PetscCall(PetscLogLegacyCallbacksBegin(hooks.begin, hooks.end, hooks.create, hooks.destroy));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Before 3.20 an application's PetscLogDefaultBegin() displaces the event hooks in turn.
inline bool LogHooksInPlace([[maybe_unused]] const LogHooks &hooks)
{
#if defined(PETSC_USE_LOG) && PETSC_VERSION_LT(3, 20, 0)
  return PetscLogPLB == hooks.begin;
#else
  return true;
#endif
}

} // namespace momentum::compat
