// KSPUZAWA as a PETSc type: creation, options, view and registration.
#include "ksp/uzawa/inner/schur_inverse.hpp"
#include "ksp/uzawa/register.hpp"
#include "ksp/uzawa/solver.hpp"

#include <new>

namespace momentum::uzawa
{
namespace
{

PetscErrorCode KSPReset_Uzawa(KSP ksp)
{
  Solver &solver = SolverOf(ksp);

  PetscFunctionBegin;
  PetscCall(solver.flexible.Reset());
  PetscCall(solver.errorCheck.Reset());
  PetscCall(solver.fieldSplit.Reset(ksp));
  solver.inner = InnerSolvers();
  solver.choice = Choice();
  solver.system.Reset();
  solver.known = {};
  solver.last = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPDestroy_Uzawa(KSP ksp)
{
  PetscFunctionBegin;
  // A KSP that is still referenced is changing its type.
  if (AsObject(ksp)->refct > 0 && ksp->pc) PetscCall(SolverOf(ksp).fieldSplit.Release(ksp));
  PetscCall(SolverOf(ksp).summary.Close());
  delete &SolverOf(ksp);
  ksp->data = nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPBuildSolution_Uzawa(KSP ksp, Vec destination, Vec *solution)
{
  PetscFunctionBegin;
  for (KSP krylov : {SolverOf(ksp).flexible.Running(), SolverOf(ksp).errorCheck.Running()})
    if (krylov) PetscFunctionReturn(KSPBuildSolution(krylov, destination, solution));
  if (destination) PetscCall(VecCopy(ksp->vec_sol, destination));
  if (solution) *solution = destination ? destination : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadParameters(KSP ksp, compat::OptionItems PetscOptionsObject)
{
  const Parameters current = SolverOf(ksp).CurrentParameters();
  const struct {
    const char *option, *meaning, *setterName;
    PetscErrorCode (*setter)(KSP, PetscReal);
    PetscReal value;
  } entries[] = {
      {"-ksp_uzawa_omega", "Factor on inv(Q1); automatic except for type fixed", "KSPUzawaSetOmega", KSPUzawaSetOmega,
       current.omega},
      {"-ksp_uzawa_schur_scale", "Factor on inv(Q2), with its sign; automatic except for type fixed",
       "KSPUzawaSetSchurScale", KSPUzawaSetSchurScale, current.s},
      {"-ksp_uzawa_tau", "Step length of type fixed", "KSPUzawaSetTau", KSPUzawaSetTau, current.tau},
      {"-ksp_uzawa_momentum", "Momentum of type fixed, between -1 and 1", "KSPUzawaSetMomentum", KSPUzawaSetMomentum,
       current.mu},
  };

  PetscFunctionBegin;
  for (const auto &entry : entries) {
    PetscReal value;
    PetscBool given;
    PetscCall(PetscOptionsReal(entry.option, entry.meaning, entry.setterName, entry.value, &value, &given));
    if (given) PetscCall(entry.setter(ksp, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadEigenvalues(KSP ksp, compat::OptionItems PetscOptionsObject)
{
  const Interval current = SolverOf(ksp).CurrentEigenvalues();
  PetscReal bounds[3] = {current.a, current.b, 0};
  // -help prints as many values as there is room for; a parse needs room for one too many.
  PetscInt count = PetscOptionsObject->count == 0 ? 2 : 3;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsRealArray("-ksp_uzawa_eigenvalues", "Bounds a,b on the spectrum of inv(Q2) S; else estimated",
                                  "KSPUzawaSetEigenvalues", bounds, &count, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(count == 2, CommOf(ksp), PETSC_ERR_ARG_WRONG,
             "KSPUZAWA needs two eigenvalue bounds. Pass them with a comma and no space: -ksp_uzawa_eigenvalues a,b");
  PetscCall(KSPUzawaSetEigenvalues(ksp, bounds[0], bounds[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadSafeguards(KSP ksp, compat::OptionItems PetscOptionsObject)
{
  const Settings &settings = SolverOf(ksp).settings;
  PetscBool check = settings.checkError ? PETSC_TRUE : PETSC_FALSE;
  PetscInt limit = settings.factorLimit, kind = settings.preconditioner;
  PetscReal memory = settings.factorMemory;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEList("-ksp_uzawa_preconditioner", "What M is", "KSPUzawaSetPreconditioner",
                              KSPUzawaPreconditioners, KSP_UZAWA_PC_FACTORIZATION + 1, KSPUzawaPreconditioners[kind],
                              &kind, nullptr));
  PetscCall(KSPUzawaSetPreconditioner(ksp, static_cast<KSPUzawaPreconditioner>(kind)));
  PetscCall(PetscOptionsBool("-ksp_uzawa_check_error", "Confirm a small residual with the preconditioned one",
                             "KSPUzawaSetCheckError", check, &check, nullptr));
  PetscCall(KSPUzawaSetCheckError(ksp, check));
  PetscCall(PetscOptionsInt("-ksp_uzawa_factor_limit", "Most entries of a K or A00 that may be factored",
                            "KSPUzawaSetFactorLimit", limit, &limit, nullptr));
  PetscCall(KSPUzawaSetFactorLimit(ksp, limit));
  PetscCall(PetscOptionsReal("-ksp_uzawa_factor_memory", "Most megabytes that a factorization may take on a rank",
                             "KSPUzawaSetFactorMemory", memory, &memory, nullptr));
  PetscCall(KSPUzawaSetFactorMemory(ksp, memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetFromOptions_Uzawa(KSP ksp, compat::OptionItems PetscOptionsObject)
{
  Solver &solver = SolverOf(ksp);
  PetscInt type = solver.settings.type;
  PetscBool given, summary = solver.settings.summary ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP Uzawa options");
  PetscCall(PetscOptionsEList("-ksp_uzawa_type", "How the parameters are chosen", "KSPUzawaSetType", KSPUzawaTypes,
                              KSP_UZAWA_SORLIKE + 1, KSPUzawaTypes[type], &type, &given));
  if (given) PetscCall(KSPUzawaSetType(ksp, static_cast<KSPUzawaType>(type)));
  PetscCall(ReadParameters(ksp, PetscOptionsObject));
  PetscCall(ReadEigenvalues(ksp, PetscOptionsObject));
  PetscCall(ReadSafeguards(ksp, PetscOptionsObject));
  PetscCall(
      solver.monitor.SetFromOptions(AsObject(ksp), PetscOptionsObject, "-ksp_uzawa_monitor", "KSPUzawaSetMonitor"));
  PetscCall(PetscOptionsBool("-ksp_uzawa_summary", "Print the work of all solves at the end", "KSPUzawaSetSummary",
                             summary, &summary, nullptr));
  PetscCall(KSPUzawaSetSummary(ksp, summary));
  PetscCall(solver.options.Remember(AsObject(ksp)));
  PetscCall(solver.fieldSplit.SetFromOptions(ksp));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPView_Uzawa(KSP ksp, PetscViewer viewer)
{
  const Solver &solver = SolverOf(ksp);
  const Settings &settings = solver.settings;
  const Parameters current = solver.CurrentParameters();

  PetscFunctionBegin;
  if (!IsOneOf(TypeOf(viewer), {PETSCVIEWERASCII})) PetscFunctionReturn(PETSC_SUCCESS);
  const auto origin = [&](const auto &given) {
    return given ? "given" : settings.type == KSP_UZAWA_FIXED ? "default" : "automatic";
  };
  PetscCall(PetscViewerASCIIPrintf(viewer, "  Uzawa type: %s\n", KSPUzawaTypes[settings.type]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  omega %g (%s), Schur scale %g (%s)\n", static_cast<double>(current.omega),
                                   origin(settings.omega), static_cast<double>(current.s), origin(settings.s)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  tau %g (%s), momentum %g (%s)%s\n", static_cast<double>(current.tau),
                                   origin(settings.tau), static_cast<double>(current.mu), origin(settings.mu),
                                   settings.type == KSP_UZAWA_CONJUGATE ? " in the last step" : ""));
  if (HasClosedForm(settings.type)) {
    const Interval bounds = solver.CurrentEigenvalues();
    PetscCall(PetscViewerASCIIPrintf(viewer, "  eigenvalues of inv(Q2) S between %g and %g (%s)\n",
                                     static_cast<double>(bounds.a), static_cast<double>(bounds.b),
                                     settings.eigenvalues ? "given"
                                     : bounds.a > 0       ? "estimated"
                                                          : "not yet estimated"));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "  error check %s, factor limit %" PetscInt_FMT " entries and %g MB\n",
                                   settings.checkError ? "on" : "off", settings.factorLimit,
                                   static_cast<double>(settings.factorMemory)));
  PetscCall(solver.choice.View(viewer));
  if (solver.last.handOverCause)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  FGMRES took over after step %" PetscInt_FMT ": %s\n",
                                     solver.last.handOverStep, solver.last.handOverCause));
  PetscCall(solver.fieldSplit.View(viewer));
  PetscCall(solver.inner.View(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_Uzawa(KSP ksp)
{
  PC pc;

  PetscFunctionBegin;
  ksp->data = new (std::nothrow) Solver;
  PetscCheck(ksp->data, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for KSPUZAWA");
  ksp->ops->setup = SetUp;
  ksp->ops->solve = Solve;
  ksp->ops->reset = KSPReset_Uzawa;
  ksp->ops->destroy = KSPDestroy_Uzawa;
  ksp->ops->view = KSPView_Uzawa;
  ksp->ops->setfromoptions = KSPSetFromOptions_Uzawa;
  ksp->ops->buildsolution = KSPBuildSolution_Uzawa;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  ksp->setupnewmatrix = PETSC_TRUE;
  // The iterates are the same on either side.
  for (const PCSide side : {PC_LEFT, PC_RIGHT}) {
    PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, side, side == PC_LEFT ? 3 : 2));
    PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, side, 1));
  }
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SolverOf(ksp).fieldSplit.Adopt(pc, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace momentum::uzawa

PetscErrorCode momentum::RegisterUzawa()
{
  using uzawa::events;

  PetscFunctionBegin;
  PetscCall(KSPRegister(KSPUZAWA, uzawa::KSPCreate_Uzawa));
  PetscCall(uzawa::SchurInverse::Register());
  PetscCall(PetscLogEventRegister("KSPUzawaQ1", KSP_CLASSID, &events.primalSolve));
  PetscCall(PetscLogEventRegister("KSPUzawaQ2", KSP_CLASSID, &events.schurSolve));
  PetscCall(PetscLogEventRegister("KSPUzawaSetUpM", KSP_CLASSID, &events.wholeSetUp));
  PetscCall(PetscLogEventRegister("KSPUzawaM", KSP_CLASSID, &events.wholeSolve));
  PetscCall(PetscLogEventRegister("KSPUzawaProbe", KSP_CLASSID, &events.probe));
  PetscCall(PetscLogEventRegister("KSPUzawaEigen", KSP_CLASSID, &events.eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}
