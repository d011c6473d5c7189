static const char help[] =
    "Small two-dimensional models for the benchmark, with exact Jacobians.\n"
    "  -model NAME          one of those in transient.cpp, steady.cpp and unseen.cpp\n"
    "  -load_steps N        N solves under a load that grows to its full value; without it, a TS\n"
    "  -pseudo_transient    under a TS, du/dt + F(u) = 0 for a steady model F at its full load\n"
    "  -residual_repeats N  compute each residual N times, to make it dearer\n"
    "  -jacobian_repeats N  the same for each Jacobian\n\n";

#include "model.hpp"
#include "petsc/handle.hpp"
#include "stencil.hpp"

#include <petscts.h>

namespace
{

using models::Model;
using momentum::OwnedVec;

struct Problem {
  std::unique_ptr<Model> model;
  double load = 1;
  PetscInt residualRepeats = 1, jacobianRepeats = 1;
};

PetscErrorCode TransientResidual(DMDALocalInfo *grid, PetscReal time, void *u, void *rate, void *f, void *context)
{
  const auto *problem = static_cast<Problem *>(context);
  const models::State state = {*grid, time, static_cast<PetscScalar **>(u), static_cast<PetscScalar **>(rate)};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < problem->residualRepeats; ++i)
    problem->model->Residual(state, static_cast<PetscScalar **>(f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransientJacobian(DMDALocalInfo *grid, PetscReal time, void *u, void *rate, PetscReal shift, Mat J,
                                 Mat P, void *context)
{
  const auto *problem = static_cast<Problem *>(context);
  const models::State state = {*grid, time, static_cast<PetscScalar **>(u), static_cast<PetscScalar **>(rate)};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < problem->jacobianRepeats; ++i) {
    PetscCall(MatZeroEntries(P));
    PetscCall(problem->model->AddJacobian(state, shift, P));
    PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  }
  if (J != P) {
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadyResidual(DMDALocalInfo *grid, void *u, void *f, void *problem)
{
  return TransientResidual(grid, static_cast<Problem *>(problem)->load, u, nullptr, f, problem);
}

PetscErrorCode SteadyJacobian(DMDALocalInfo *grid, void *u, Mat J, Mat P, void *problem)
{
  return TransientJacobian(grid, static_cast<Problem *>(problem)->load, u, nullptr, 0, J, P, problem);
}

// The weight of a model's residual, and so the mass of an unknown.
double CellArea(const DMDALocalInfo &grid)
{
  const double h = models::Point(grid, 0, 0, 0).h;
  return h * h;
}

PetscErrorCode PseudoResidual(DMDALocalInfo *grid, PetscReal, void *u, void *rate, void *f, void *problem)
{
  const double mass = CellArea(*grid);

  PetscFunctionBeginUser;
  PetscCall(SteadyResidual(grid, u, f, problem));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; ++j)
    for (PetscInt k = grid->xs * grid->dof; k < (grid->xs + grid->xm) * grid->dof; ++k)
      static_cast<PetscScalar **>(f)[j][k] += mass * static_cast<PetscScalar **>(rate)[j][k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PseudoJacobian(DMDALocalInfo *grid, PetscReal, void *u, void *, PetscReal shift, Mat J, Mat P,
                              void *problem)
{
  PetscFunctionBeginUser;
  PetscCall(SteadyJacobian(grid, u, J, P, problem));
  PetscCall(MatShift(P, shift * CellArea(*grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepInTime(DM dm, Problem *problem, Vec u)
{
  momentum::Handle<TS, TSDestroy> ts;
  PetscBool pseudo = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-pseudo_transient", &pseudo, nullptr));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts.Out()));
  PetscCall(TSSetDM(ts, dm));
  PetscCall(DMDATSSetIFunctionLocal(dm, INSERT_VALUES, pseudo ? PseudoResidual : TransientResidual, problem));
  PetscCall(DMDATSSetIJacobianLocal(dm, pseudo ? PseudoJacobian : TransientJacobian, problem));
  PetscCall(TSSetEquationType(ts, TS_EQ_IMPLICIT)); // the cells' areas are a mass matrix
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetMaxSNESFailures(ts, 100));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepInLoad(DM dm, Problem *problem, PetscInt steps, Vec u)
{
  momentum::Handle<SNES, SNESDestroy> snes;
  OwnedVec lower, upper;
  const bool irreversible = problem->model->GetLayout().irreversible;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  PetscCall(SNESSetDM(snes, dm));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, SteadyResidual, problem));
  PetscCall(DMDASNESSetJacobianLocal(dm, SteadyJacobian, problem));
  if (irreversible) {
    PetscCall(SNESSetType(snes, SNESVINEWTONRSLS));
    PetscCall(VecDuplicate(u, lower.Out()));
    PetscCall(VecDuplicate(u, upper.Out()));
    PetscCall(VecSet(upper, 1));
  }
  PetscCall(SNESSetFromOptions(snes));
  for (PetscInt step = 1; step <= steps; ++step) {
    SNESConvergedReason reason;
    problem->load = static_cast<double>(step) / static_cast<double>(steps);
    if (irreversible) {
      PetscCall(VecCopy(u, lower));
      PetscCall(SNESVISetVariableBounds(snes, lower, upper));
    }
    PetscCall(SNESSolve(snes, nullptr, u));
    PetscCall(SNESGetConvergedReason(snes, &reason));
    if (reason < 0) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseModel(Problem *problem)
{
  char name[64] = "";
  models::Catalogue catalogue = models::TransientModels();
  std::string names;

  PetscFunctionBeginUser;
  catalogue.merge(models::SteadyModels());
  catalogue.merge(models::UnseenModels());
  for (const auto &entry : catalogue) names += " " + entry.first;
  PetscCall(PetscOptionsGetString(nullptr, nullptr, "-model", name, sizeof name, nullptr));
  PetscCheck(catalogue.count(name), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Give -model, one of%s", names.c_str());
  problem->model = catalogue[name]();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Run()
{
  Problem problem;
  momentum::Handle<DM, DMDestroy> dm;
  OwnedVec u;
  DMDALocalInfo grid;
  PetscScalar **values;
  PetscInt loadSteps = 0;

  PetscFunctionBeginUser;
  PetscCall(ChooseModel(&problem));
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-residual_repeats", &problem.residualRepeats, nullptr));
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-jacobian_repeats", &problem.jacobianRepeats, nullptr));
  PetscCheck(problem.residualRepeats > 0 && problem.jacobianRepeats > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "The repeats must be positive");
  const models::Layout layout = problem.model->GetLayout();
  const DMBoundaryType edge = layout.periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  const PetscInt points = layout.periodic ? 8 : 9;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, edge, edge, layout.shape, points, points, PETSC_DECIDE, PETSC_DECIDE,
                         layout.fields, layout.width, nullptr, nullptr, dm.Out()));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, u.Out()));
  PetscCall(DMDAGetLocalInfo(dm, &grid));
  PetscCall(DMDAVecGetArray(dm, u, static_cast<void *>(&values)));
  problem.model->Start(grid, values);
  PetscCall(DMDAVecRestoreArray(dm, u, static_cast<void *>(&values)));
  PetscCall(PetscOptionsGetInt(nullptr, nullptr, "-load_steps", &loadSteps, nullptr));
  PetscCall(loadSteps > 0 ? StepInLoad(dm, &problem, loadSteps, u) : StepInTime(dm, &problem, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(Run());
  PetscCall(PetscFinalize());
  return 0;
}
