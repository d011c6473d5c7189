// A failure comes about as soon as Newton's where the caller can cut the step, and has the right name.
#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

struct LimitPoint {
  const char *name;
  Problem (*make)(const Real &load);
  Real limit;
};

const LimitPoint folds[] = {{"Bratu on a line", [](const Real &load) { return Bratu({30}, load); }, 3.52},
                            {"Bratu on a square",
                             [](const Real &load) {
                               return Bratu({8, 8}, load);
                             },
                             6.81}};
const LimitPoint arches = {"arches", [](const Real &load) { return Arches(10, load); }, 0.385};

// The solve at `excess` times the limit load, after `steps` steps towards the limit on the same SNES.
Outcome PassLimit(const LimitPoint &point, const std::string &options, int steps, Real excess = 1.1)
{
  Real load = 0;
  Host host(point.make(load), options);
  const Outcome approach =
      host.Repeat(steps, [&](int k, const Values &) { load = 0.9 * point.limit * (k + 1) / steps; });
  EXPECT_GE(approach.reason, 0) << options;
  load = excess * point.limit;
  Outcome outcome = host.Solve();
  if (outcome.Converged()) {
    EXPECT_TRUE(Solved(host, outcome)) << options;
  }
  return outcome;
}

void ExpectAsBriefAsNewton(const LimitPoint &point, const std::string &ours, const std::string &pc, int steps)
{
  const Outcome newton = PassLimit(point, newtonls + pc, steps), outcome = PassLimit(point, ours + pc, steps);
  SCOPED_TRACE(testing::Message() << point.name << pc << "\nNewton: " << newton << "\nours: " << outcome);
  ASSERT_LT(newton.reason, 0);
  EXPECT_LT(outcome.reason, 0);
  EXPECT_LE(outcome.jacobians, 3 * newton.jacobians);
  EXPECT_LE(outcome.linearIterations, 3 * newton.linearIterations);
}

TEST_P(Adaptive, FailsPastALimitPointAtThreeTimesNewtonsCost)
{
  for (const LimitPoint &fold : folds)
    for (const std::string &pc : {Lu(), Ilu()}) ExpectAsBriefAsNewton(fold, Ours(), pc, 4);
}

TEST_P(Adaptive, BriefPersistenceFailsAsSoonOnAColdStart)
{
  for (const LimitPoint &fold : folds)
    ExpectAsBriefAsNewton(fold, Ours() + " -snes_momentum_persistence brief", Lu(), 0);
}

TEST_P(Adaptive, LongPersistenceGoesOnInASequence)
{
  for (const LimitPoint &fold : folds) {
    const Outcome brief = PassLimit(fold, Ours() + Lu() + " -snes_momentum_persistence brief", 4);
    const Outcome persistent = PassLimit(fold, Ours() + Lu() + " -snes_momentum_persistence long", 4);
    EXPECT_LT(persistent.reason, 0) << fold.name;
    EXPECT_GT(persistent.jacobians, brief.jacobians) << fold.name;
  }
}

// The only root is on the far branch. A cold start wants it; a load stepper would rather cut its step than wait.
TEST_P(Adaptive, SnapsThroughOnAColdStartOrOnRequest)
{
  for (const Real excess : {1.05, 1.2}) {
    SCOPED_TRACE(testing::Message() << excess << " times the limit load");
    const auto solve = [&](const std::string &persistence, int steps) {
      return PassLimit(arches, Ours() + Lu() + " -snes_momentum_persistence " + persistence, steps, excess);
    };
    ASSERT_LT(PassLimit(arches, newtonls + Lu(), 0, excess).reason, 0);
    const Outcome newton = PassLimit(arches, newtonls + Lu(), 4, excess);
    ASSERT_LT(newton.reason, 0);
    EXPECT_GT(solve("auto", 0).reason, 0);
    EXPECT_GT(solve("long", 0).reason, 0);
    EXPECT_GT(solve("long", 4).reason, 0);
    EXPECT_LE(solve("auto", 4).jacobians, 3 * newton.jacobians);
  }
}

// Insulated bodies with a small net source: every linear solve runs to its limit.
TEST_P(Adaptive, BoundsTheLinearWorkOfAColdRescue)
{
  for (const auto &[cubic, pc] : {std::pair{0.0, " -pc_type none"}, {0.5, " -pc_type jacobi"}}) {
    const Grid grid{9, 9, true};
    const Problem problem{grid.Size(), [grid, cubic = cubic](PetscInt i, const Real *u, Slopes &slopes) {
                            return grid.Diffusion(i, u, slopes, 1, cubic) - std::cos(PETSC_PI * grid.X(i)) - 0.01;
                          }};
    const std::string options = pc + std::string(" -ksp_max_it 300 -ksp_type gmres -ksp_gmres_restart 10");
    const Outcome newton = Host(problem, newtonls + options, PETSC_COMM_SELF).Solve();
    const Outcome ours = Host(problem, Ours() + options, PETSC_COMM_SELF).Solve();
    ASSERT_LT(newton.reason, 0);
    EXPECT_LT(ours.reason, 0) << pc;
    EXPECT_LE(ours.linearIterations, 20 * newton.linearIterations) << pc << ": " << ours;
  }
}

TEST_P(Adaptive, FailsNoLaterWithoutTheRescue)
{
  for (const LimitPoint &fold : folds)
    for (const Real excess : {1.0, 1.01, 1.5}) {
      const Outcome with = PassLimit(fold, Ours() + Lu(), 0, excess);
      const Outcome without = PassLimit(fold, Ours() + Lu() + " -snes_momentum_rescue false", 0, excess);
      SCOPED_TRACE(testing::Message() << fold.name << ", " << excess << " times the limit load");
      EXPECT_LT(with.reason, 0);
      EXPECT_LT(without.reason, 0);
      EXPECT_LE(without.jacobians, with.jacobians);
      EXPECT_LE(without.residuals, with.residuals);
    }
}

// libMesh and MOOSE set PETSc's own defaults in code, before the options choose the type.
TEST_P(AnyType, KeepsLimitsInCodeThatEqualPetscsDefaults)
{
  // Newer versions keep no record of the call, so that only another tolerance gives it away.
  constexpr bool isRecorded = PETSC_VERSION_LT(3, 22, 0);
  if (!isRecorded && std::string(GetParam()) != SNESLAGQN)
    GTEST_SKIP() << "a hint does not hold a first-order type to 50 steps";
  for (const LimitPoint &fold : folds) {
    const Real load = 1.2 * fold.limit;
    Host host(fold.make(load), Ours() + Lu());
    host.beforeOptions = [](SNES snes) {
      OK(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, isRecorded ? PETSC_DEFAULT : 0, 50, 10000));
    };
    const Outcome outcome = host.Solve();
    PetscInt iterations, residuals;
    OK(SNESGetTolerances(host.Snes(), nullptr, nullptr, nullptr, &iterations, &residuals));
    EXPECT_EQ(iterations, 50);
    EXPECT_EQ(residuals, 10000);
    EXPECT_LT(outcome.reason, 0);
    EXPECT_LE(outcome.iterations, 50) << fold.name;
  }
}

// A material law refuses a large increment. Hosts, and a TS from PETSc 3.25 on, answer this reason with a shorter step.
TEST_P(AnyType, NamesADomainErrorThatKeepsItFromTheRoot)
{
  constexpr Real largestIncrement = 0.2;
  const Grid grid{12};
  const TimeStep step{Values(grid.Size()), 0.5};
  const Real load = 12;
  const auto solve = [&](const std::string &options, bool onAllRanks) {
    Host host(Conduction(grid, step, load), options + Lu());
    host.onResidual = [&](SNES snes, const Values &u) {
      const bool refuses = Largest(u) > largestIncrement && (onAllRanks || Rank() == Ranks() - 1);
      return refuses ? SNESSetFunctionDomainError(snes) : PETSC_SUCCESS;
    };
    return host.Solve();
  };
  const int newtonsReason = solve(newtonls + fullSteps, true).reason;
  ASSERT_TRUE(PETSC_VERSION_LT(3, 25, 0) ? newtonsReason < 0 : newtonsReason == SNES_DIVERGED_FUNCTION_DOMAIN);
  for (const auto &[options, onAllRanks] :
       {std::pair{Ours(), true}, {Ours() + " -snes_momentum_persistence brief", false}}) {
    const Outcome outcome = solve(options, onAllRanks);
    EXPECT_EQ(outcome.reason, SNES_DIVERGED_FUNCTION_DOMAIN) << options << ": " << outcome;
    EXPECT_LE(Largest(outcome.u), largestIncrement) << options;
  }
}

TEST_P(Adaptive, LetsATimeStepperRetryAfterADomainError)
{
  // Before 3.25 a domain error counts as a failure like any other.
  const std::string retries = PETSC_VERSION_LT(3, 25, 0) ? " -ts_max_snes_failures 20" : "";
  const Problem decay{4, [](PetscInt i, const Real *u, Slopes &slopes) {
                        slopes.Add(i, 0.2);
                        return 1 + 0.2 * u[i];
                      }};
  const auto integrate = [&](const std::string &type) {
    Host host(decay, type + Lu() + retries + " -ts_type beuler");
    Values last;
    // Each solve of backward Euler starts at the last solution.
    host.onResidual = [&](SNES snes, const Values &u) {
      PetscInt evaluations;
      OK(SNESGetNumberFunctionEvals(snes, &evaluations));
      if (evaluations == 0) last = u;
      return Distance(u, last) > 0.35 ? SNESSetFunctionDomainError(snes) : PETSC_SUCCESS;
    };
    return host.Integrate(Values(decay.size, 1), 0.9, 0.9);
  };
  for (const std::string &search : {std::string(), fullSteps}) {
    const std::string type = Ours() + search;
    const Outcome newton = integrate(newtonls + search), ours = integrate(type);
    ASSERT_TRUE(newton.Converged()) << newton;
    EXPECT_TRUE(ours.Converged()) << type << ": " << ours;
    EXPECT_LT(Distance(ours.u, newton.u), 1e-6) << type;
    EXPECT_LE(ours.jacobians, 3 * newton.jacobians) << type;
  }
}

} // namespace
} // namespace momentum::test
