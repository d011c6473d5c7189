// No success without a solution.
#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

// The rounding floor grows with |x|, and must not catch up with the residual of an iterate that runs away.
TEST_P(AnyType, ReportsNoSuccessWhereThereIsNoRoot)
{
  const Real slightOverload = 1.002, overload = 1.3, source = 2;
  const TimeStep steady;
  const std::pair<const char *, Problem> problems[] = {{"slight overload", Supports({30}, slightOverload)},
                                                       {"overload", Supports({5, 5}, overload)},
                                                       {"insulated body", Conduction({40, 1, true}, steady, source)}};
  for (const auto &[name, problem] : problems) {
    ASSERT_FALSE(Host(problem, newtonls + Lu() + " -ksp_max_it 50").Solve().Converged()) << name;
    // Each rank on its own, since a long rescue is slow on ranks that share a core.
    for (const std::string pc : {" -pc_type lu", " -pc_type none"}) {
      const Outcome outcome = Host(problem, Ours() + pc + " -ksp_max_it 50", PETSC_COMM_SELF).Solve();
      EXPECT_LT(outcome.reason, 0) << name << pc << ": " << outcome;
      EXPECT_LE(outcome.norm, outcome.initialNorm) << name << pc;
    }
  }
}

// The heavy rows hide the jump of the source from the norm, after many steps in which a small norm was enough.
TEST_P(Adaptive, ConfirmsEachStepOfASequenceWithPenaltyRows)
{
  const Grid grid{11, 11};
  const auto worstError = [&](const std::string &options, Real weight) {
    TimeStep step{{}, 0.01};
    Real source = 0, wall = 0, worst = 0;
    Host host(WithPenalty(Conduction(grid, step, source), grid, weight, wall), options);
    const auto prepare = [&](int k, const Values &last) {
      step.old = last;
      source = k < 14 ? 8 : 13;
      wall = 0.3 + 0.015 * k;
    };
    const auto inspect = [&](const Outcome &outcome) {
      const Values root = Polish(host.problem, outcome.u);
      worst = PetscMax(worst, Distance(outcome.u, root) / Distance(step.old, root));
    };
    EXPECT_TRUE(host.Repeat(18, prepare, inspect).Converged()) << options;
    return worst;
  };
  for (const auto &[pc, weight] :
       {std::pair<std::string, Real>{Ilu(), 1e10}, {Ilu(), 3e10}, {" -pc_type jacobi", 1e11}}) {
    const Real newton = worstError(newtonls + pc, weight);
    EXPECT_LT(worstError(Ours() + pc, weight), PetscMax(1e-3, 3 * newton)) << pc << ", Newton's error " << newton;
  }
}

// FreeFEM's convention. F cannot see a boundary value that a loose linear solve has moved.
TEST_P(AnyType, HoldsRowsThatAreZeroInTheResidual)
{
  for (const auto &[grid, load] : {std::pair<Grid, Real>{{24, 24}, 30}, {{120}, 8}}) {
    const Grid mesh = grid;
    const Real area = 1.0 / ((mesh.nx + 1) * (mesh.nx + 1)), source = load;
    const Problem problem{mesh.Size(), [=](PetscInt i, const Real *u, Slopes &slopes) -> Real {
                            slopes.Add(i, mesh.OnEdge(i) ? 1 : 24 * area * u[i] * u[i]);
                            if (mesh.OnEdge(i)) return 0;
                            return mesh.Diffusion(i, u, slopes, area) + area * (8 * u[i] * u[i] * u[i] - source);
                          }};
    for (const std::string &type : {newtonls, Ours()}) {
      Host host(problem, type + " -pc_type gamg -snes_rtol 1e-10");
      const Outcome outcome = host.Solve();
      Real drift = 0;
      for (PetscInt i = 0; i < mesh.Size(); ++i)
        if (mesh.OnEdge(i)) drift = PetscMax(drift, std::abs(outcome.u[i]));
      EXPECT_TRUE(Solved(host, outcome, 1e-10)) << type;
      EXPECT_LT(drift, 1e-4 * Largest(outcome.u)) << type << ", " << mesh.Size() << " unknowns";
    }
  }
}

// As Firedrake's pre_jacobian_callback and MOOSE's execute_on = nonlinear do.
TEST_P(Adaptive, SolvesNewtonsEquationsWhereTheJacobianUpdatesACoefficient)
{
  const Grid grid{9, 9};
  const auto march = [&](const std::string &type, bool inDiffusion, int steps, Real dt) {
    TimeStep step{{}, dt};
    Values coefficient(grid.Size(), 1);
    const auto row = [&](PetscInt i, const Real *u, Slopes &slopes) {
      const Real conductivity = inDiffusion ? coefficient[i] : 1, decay = inDiffusion ? 0 : 4 * coefficient[i];
      const Real rate = step.Rate(i, u, slopes);
      slopes.Add(i, decay + 3 * u[i] * u[i]);
      return rate + grid.Diffusion(i, u, slopes, conductivity) + u[i] * (decay + u[i] * u[i]) - 25;
    };
    Host host({grid.Size(), row}, type + Lu() + " -ksp_type preonly -snes_rtol 1e-9");
    host.onJacobian = [&](SNES, const Values &u) {
      for (size_t i = 0; i < u.size(); ++i) coefficient[i] = 1 + u[i] * u[i];
      return PETSC_SUCCESS;
    };
    return host.Repeat(steps, [&](int, const Values &last) { step.old = last; });
  };
  for (const bool inDiffusion : {true, false})
    for (const auto &[steps, dt] : {std::pair{24, 0.01}, {1, 0.04}}) {
      SCOPED_TRACE(testing::Message() << steps << " steps, in the " << (inDiffusion ? "diffusion" : "reaction"));
      const Outcome newton = march(newtonls + fullSteps, inDiffusion, steps, dt);
      const Outcome ours = march(Ours() + fullSteps, inDiffusion, steps, dt);
      ASSERT_TRUE(newton.Converged()) << newton;
      EXPECT_TRUE(ours.Converged()) << ours;
      EXPECT_LT(Distance(ours.u, newton.u), 1e-4 * Largest(newton.u));
      EXPECT_LE(ours.jacobians, 2 * newton.jacobians);
      // A search compares the norms of different equations. That defeats bt, so an honest failure will do.
      const Outcome searched = march(Ours(), inDiffusion, steps, dt);
      EXPECT_TRUE(searched.reason < 0 || Distance(searched.u, newton.u) < 1e-4 * Largest(newton.u)) << searched;
    }
}

} // namespace
} // namespace momentum::test
