// The public setters and getters of KSPUZAWA.
#include "ksp/uzawa/solver.hpp"

using namespace momentum;
using namespace momentum::uzawa;

const char *const KSPUzawaTypes[] = {"conjugate", "fixed",        "classical",  "momentum", "gsor",
                                     "sorlike",   "KSPUzawaType", "KSP_UZAWA_", nullptr};
const char *const KSPUzawaPreconditioners[] = {
    "auto", "blocks", "multigrid", "factorization", "KSPUzawaPreconditioner", "KSP_UZAWA_PC_", nullptr};

namespace
{

// Applies `change` to the solver if the KSP is of type uzawa.
template <class Change>
PetscErrorCode Set(KSP ksp, Change change)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  if (IsOneOf(TypeOf(ksp), {KSPUZAWA})) PetscCall(change(SolverOf(ksp)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class Read>
PetscErrorCode Get(KSP ksp, Read read)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCheck(IsOneOf(TypeOf(ksp), {KSPUZAWA}), CommOf(ksp), PETSC_ERR_ARG_WRONG,
             "The KSP is not of type uzawa. Call KSPSetType(ksp, KSPUZAWA) first");
  read(SolverOf(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class T>
void Store(T *destination, T value)
{
  if (destination) *destination = value;
}

PetscErrorCode SetFactor(KSP ksp, std::optional<PetscReal> Settings::*factor, const char *option, PetscReal value)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(value != 0 && !PetscIsInfOrNanReal(value), CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA cannot converge with %s %g. Pass a finite value other than zero, or leave it out", option,
               static_cast<double>(value));
    solver.settings.*factor = value;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode GetParameter(KSP ksp, PetscReal Parameters::*parameter, PetscReal *value)
{
  return Get(ksp, [&](const Solver &solver) { Store(value, solver.CurrentParameters().*parameter); });
}

} // namespace

PetscErrorCode KSPUzawaSetType(KSP ksp, KSPUzawaType type)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(static_cast<unsigned>(type) <= KSP_UZAWA_SORLIKE, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA has no type %d. Pass a KSPUzawaType", static_cast<int>(type));
    if (type != solver.settings.type) solver.last = {};
    solver.settings.ChangeType(type);
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetType(KSP ksp, KSPUzawaType *type)
{
  return Get(ksp, [&](const Solver &solver) { Store(type, solver.settings.type); });
}

PetscErrorCode KSPUzawaSetPreconditioner(KSP ksp, KSPUzawaPreconditioner preconditioner)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(static_cast<unsigned>(preconditioner) <= KSP_UZAWA_PC_FACTORIZATION, CommOf(ksp),
               PETSC_ERR_ARG_OUTOFRANGE, "KSPUZAWA has no preconditioner %d. Pass a KSPUzawaPreconditioner",
               static_cast<int>(preconditioner));
    solver.settings.preconditioner = preconditioner;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetPreconditioner(KSP ksp, KSPUzawaPreconditioner *preconditioner)
{
  return Get(ksp, [&](const Solver &solver) { Store(preconditioner, solver.settings.preconditioner); });
}

PetscErrorCode KSPUzawaSetOmega(KSP ksp, PetscReal omega)
{
  return SetFactor(ksp, &Settings::omega, "-ksp_uzawa_omega", omega);
}

PetscErrorCode KSPUzawaGetOmega(KSP ksp, PetscReal *omega)
{
  return GetParameter(ksp, &Parameters::omega, omega);
}

PetscErrorCode KSPUzawaSetSchurScale(KSP ksp, PetscReal s)
{
  return SetFactor(ksp, &Settings::s, "-ksp_uzawa_schur_scale", s);
}

PetscErrorCode KSPUzawaGetSchurScale(KSP ksp, PetscReal *s)
{
  return GetParameter(ksp, &Parameters::s, s);
}

PetscErrorCode KSPUzawaSetTau(KSP ksp, PetscReal tau)
{
  return SetFactor(ksp, &Settings::tau, "-ksp_uzawa_tau", tau);
}

PetscErrorCode KSPUzawaGetTau(KSP ksp, PetscReal *tau)
{
  return GetParameter(ksp, &Parameters::tau, tau);
}

PetscErrorCode KSPUzawaSetMomentum(KSP ksp, PetscReal mu)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(!PetscIsInfOrNanReal(mu) && PetscAbsReal(mu) < 1, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA cannot converge with -ksp_uzawa_momentum %g. Pass a value strictly between -1 and 1",
               static_cast<double>(mu));
    solver.settings.mu = mu;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetMomentum(KSP ksp, PetscReal *mu)
{
  return GetParameter(ksp, &Parameters::mu, mu);
}

PetscErrorCode KSPUzawaSetEigenvalues(KSP ksp, PetscReal a, PetscReal b)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(!PetscIsInfOrNanReal(a + b) && 0 < a && a <= b, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA cannot use -ksp_uzawa_eigenvalues %g,%g. Pass magnitudes a,b with 0 < a <= b (it finds the "
               "sign), or leave them to be estimated",
               static_cast<double>(a), static_cast<double>(b));
    solver.settings.eigenvalues = Interval{a, b};
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetEigenvalues(KSP ksp, PetscReal *a, PetscReal *b)
{
  return Get(ksp, [&](const Solver &solver) {
    Store(a, solver.CurrentEigenvalues().a);
    Store(b, solver.CurrentEigenvalues().b);
  });
}

PetscErrorCode KSPUzawaSetCheckError(KSP ksp, PetscBool check)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    solver.settings.checkError = check;
    return PETSC_SUCCESS;
  });
}

PetscErrorCode KSPUzawaGetCheckError(KSP ksp, PetscBool *check)
{
  return Get(ksp, [&](const Solver &solver) { Store(check, solver.settings.checkError ? PETSC_TRUE : PETSC_FALSE); });
}

PetscErrorCode KSPUzawaSetFactorLimit(KSP ksp, PetscInt entries)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(entries >= 0, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA cannot use -ksp_uzawa_factor_limit %" PetscInt_FMT
               ". Pass a number of matrix entries, or 0 for no factorization",
               entries);
    solver.settings.factorLimit = entries;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetFactorLimit(KSP ksp, PetscInt *entries)
{
  return Get(ksp, [&](const Solver &solver) { Store(entries, solver.settings.factorLimit); });
}

PetscErrorCode KSPUzawaSetFactorMemory(KSP ksp, PetscReal megabytes)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(megabytes > 0, CommOf(ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "KSPUZAWA cannot use -ksp_uzawa_factor_memory %g. Pass a positive number of megabytes",
               static_cast<double>(megabytes));
    solver.settings.factorMemory = megabytes;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetFactorMemory(KSP ksp, PetscReal *megabytes)
{
  return Get(ksp, [&](const Solver &solver) { Store(megabytes, solver.settings.factorMemory); });
}

PetscErrorCode KSPUzawaSetIS(KSP ksp, IS primal, IS constraint)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCheck(primal || constraint, CommOf(ksp), PETSC_ERR_ARG_NULL,
               "KSPUZAWA needs the rows of at least one block. Pass KSPUzawaSetIS() an index set");
    PetscCall(solver.fieldSplit.SetRows(primal, constraint));
    ksp->setupstage = KSP_SETUP_NEW;
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode KSPUzawaGetIS(KSP ksp, IS *primal, IS *constraint)
{
  return Get(ksp, [&](const Solver &solver) { solver.fieldSplit.GetRows(primal, constraint); });
}

PetscErrorCode KSPUzawaSetMonitor(KSP ksp, PetscViewer viewer)
{
  return Set(ksp, [&](Solver &solver) { return solver.monitor.SetViewer(viewer); });
}

PetscErrorCode KSPUzawaGetMonitor(KSP ksp, PetscViewer *viewer)
{
  return Get(ksp, [&](const Solver &solver) { Store(viewer, solver.monitor.Viewer()); });
}

PetscErrorCode KSPUzawaSetSummary(KSP ksp, PetscBool print)
{
  return Set(ksp, [&](Solver &solver) -> PetscErrorCode {
    solver.settings.summary = print;
    return PETSC_SUCCESS;
  });
}

PetscErrorCode KSPUzawaGetSummary(KSP ksp, PetscBool *print)
{
  return Get(ksp, [&](const Solver &solver) { Store(print, solver.settings.summary ? PETSC_TRUE : PETSC_FALSE); });
}

PetscErrorCode KSPUzawaGetCount(KSP ksp, KSPUzawaCounter counter, PetscInt64 *count)
{
  PetscFunctionBegin;
  PetscCheck(static_cast<unsigned>(counter) <= KSP_UZAWA_COUNT_CORRECTIONS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "KSPUZAWA has no counter %d. Pass a KSPUzawaCounter", static_cast<int>(counter));
  PetscCall(Get(ksp, [&](const Solver &solver) { Store(count, solver.totals.counts[counter]); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}
