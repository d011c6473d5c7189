#include "contract/rod.hpp"

namespace momentum::test
{
namespace
{

Values Sample(const Rod::Profile &profile, Vec like)
{
  PetscInt n;
  OK(VecGetSize(like, &n));
  Values values(n);
  for (PetscInt i = 0; i < n; ++i) values[i] = profile(static_cast<PetscReal>(i) / static_cast<PetscReal>(n - 1));
  return values;
}

} // namespace

Rod::Rod(const std::string &options, PetscReal length, Curve g, Curve slope)
    : options_(options), length_(length), g_(std::move(g)), slope_(std::move(slope))
{
  OK(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 11, 1, 1, nullptr, dm.Out()));
  OK(DMSetFromOptions(dm));
  OK(DMSetUp(dm));
  OK(DMSetApplicationContext(dm, this));
  OK(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  OK(SNESSetDM(snes, dm));
  OK(DMSNESSetFunction(dm, Residual, this));
  OK(DMSNESSetJacobian(dm, Jacobian, this));
}

Outcome Rod::Solve(const Profile &guess)
{
  Outcome outcome{};
  OwnedVec x;
  Vec solution;
  OK(DMCreateGlobalVector(dm, x.Out()));
  Scatter(Sample(guess, x), x);
  if (!static_cast<SNES>(snes)->setupcalled) OK(SNESSetFromOptions(snes));
  OK(SNESSolve(snes, nullptr, x));
  OK(SNESGetSolution(snes, &solution));
  OK(SNESGetConvergedReason(snes, &outcome.reason));
  OK(SNESGetIterationNumber(snes, &outcome.iterations));
  OK(SNESGetFunctionNorm(snes, &outcome.fnorm));
  outcome.residuals = residuals_;
  outcome.jacobians = jacobians_;
  outcome.x = Gather(solution);
  return outcome;
}

PetscErrorCode Rod::Bounds(SNES snes, Vec lower, Vec upper)
{
  return BoundsOfDM(snes->dm, lower, upper);
}

PetscErrorCode Rod::BoundsOfDM(DM grid, Vec lower, Vec upper)
{
  return Guarded([&] {
    Rod *self = nullptr;
    OK(DMGetApplicationContext(grid, &self));
    Scatter(Sample(self->obstacle, lower), lower);
    OK(VecSet(upper, PETSC_INFINITY));
  });
}

PetscErrorCode Rod::Residual(SNES, Vec x, Vec f, void *rod)
{
  return Guarded([&, &self = *static_cast<Rod *>(rod)] {
    const Values u = Gather(x), floor = self.obstacle ? Sample(self.obstacle, x) : Values();
    const PetscReal h = self.length_ / static_cast<PetscReal>(u.size() - 1);
    Values values(u.size());
    for (std::size_t left = 0; left + 1 < u.size(); ++left)
      for (const auto &[i, j] : {std::pair{left, left + 1}, {left + 1, left}})
        values[i] += (u[i] - u[j]) / h + h / 2 * self.g_(u[i]);
    int infeasible = 0;
    for (std::size_t i = 0; i < floor.size(); ++i) infeasible += PetscRealPart(u[i] - floor[i]) < 0;
    EXPECT_EQ(infeasible, 0);
    ++self.residuals_;
    Scatter(values, f);
  });
}

PetscErrorCode Rod::Jacobian(SNES, Vec x, Mat J, Mat P, void *rod)
{
  return Guarded([&, &self = *static_cast<Rod *>(rod)] {
    const Values u = Gather(x);
    const PetscInt n = static_cast<PetscInt>(u.size());
    const PetscReal h = self.length_ / static_cast<PetscReal>(n - 1);
    PetscInt begin, end;
    OK(VecGetOwnershipRange(x, &begin, &end));
    OK(MatZeroEntries(P));
    for (PetscInt i = begin; i < end; ++i)
      for (const PetscInt j : {i - 1, i + 1}) {
        const PetscInt columns[] = {i, j};
        const PetscScalar entries[] = {1 / h + h / 2 * self.slope_(u[i]), -1 / h};
        if (j >= 0 && j < n) OK(MatSetValues(P, 1, &i, 2, columns, entries, ADD_VALUES));
      }
    for (const Mat matrix : {P, J}) {
      OK(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
      OK(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    }
    ++self.jacobians_;
  });
}

} // namespace momentum::test
