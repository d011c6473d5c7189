// Hosts that steer by the iteration count, or limit and test iterations as if they were Newton's.
#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

const std::string asNewton = " -snes_momentum_iterations newton";

// The rule of MOOSE's IterationAdaptiveDT. Returns the number of time steps to the end.
int CountTimeSteps(const std::string &options, long optimal, bool keepsSnes, Work *work)
{
  constexpr int mostSteps = 150;
  TimeStep step{{}, 1e-3};
  Real load = 0;
  Host host(Conduction({7, 7}, step, load), options);
  int steps = 0;
  for (Real time = 0; time < 3 && steps < mostSteps; ++steps) {
    time += step.dt;
    step.old = host.Gather(host.x);
    load = 150 * (1.3 + std::sin(4 * time));
    if (!keepsSnes) host.DestroySnes();
    const Outcome outcome = host.Solve();
    EXPECT_TRUE(Solved(host, outcome)) << options;
    if (outcome.iterations < optimal - 2) step.dt = PetscMin(2 * step.dt, 0.2);
    if (outcome.iterations > optimal + 2) step.dt /= 2;
  }
  *work = host.total;
  return steps;
}

TEST_P(Adaptive, TakesAboutNewtonsTimeStepsWhereTheyFollowTheIterationCount)
{
  for (const bool keepsSnes : {false, true})
    for (const long optimal : {6, 9}) {
      SCOPED_TRACE(testing::Message() << optimal << " iterations wanted, " << (keepsSnes ? "one SNES" : "new SNESes"));
      Work newton, ours;
      const int newtonSteps = CountTimeSteps(newtonls + Lu(), optimal, keepsSnes, &newton);
      EXPECT_LE(CountTimeSteps(Ours() + Lu() + asNewton, optimal, keepsSnes, &ours), 2 * newtonSteps);
      EXPECT_LT(ours.jacobians, newton.jacobians);
    }
}

TEST_P(Adaptive, ShowsTheHostAboutNewtonsIterations)
{
  const std::string type = Ours() + asNewton;
  const TimeStep steady;
  const Real heating = 60, ignition = 6.5;
  for (const Problem &problem : {Conduction({10, 10}, steady, heating), Bratu({10, 10}, ignition)})
    for (const std::string &pc : {Lu(), Ilu()}) {
      const Outcome newton = Host(problem, newtonls + pc).Solve();
      ASSERT_TRUE(newton.Converged());
      Host host(problem, type + pc + " -snes_max_it " + std::to_string(2 * newton.iterations));
      Values norms;
      const auto monitor = [](SNES, PetscInt iteration, PetscReal norm, void *context) -> PetscErrorCode {
        Values &seen = *static_cast<Values *>(context);
        EXPECT_EQ(static_cast<size_t>(iteration), seen.size());
        seen.push_back(norm);
        return PETSC_SUCCESS;
      };
      OK(SNESMonitorSet(host.Snes(), monitor, &norms, nullptr));
      const Outcome ours = host.Solve();
      SCOPED_TRACE(testing::Message() << pc << "\nNewton: " << newton << "\nours: " << ours);
      EXPECT_TRUE(Solved(host, ours));
      EXPECT_LE(ours.jacobians, newton.jacobians);
      ASSERT_EQ(norms.size(), static_cast<size_t>(ours.iterations + 1));
      EXPECT_NEAR(norms.back(), ours.norm, 1e-10 * ours.initialNorm);
    }
}

// FreeFEM's examples stop at a short step, which for Newton's method means a far smaller error.
TEST_P(Adaptive, AShortIterationMeansASmallError)
{
  constexpr Real shortStep = 1e-3;
  const TimeStep steady;
  const Real heating = 60, ignition = 6.5;
  const auto test = [](SNES, PetscInt iteration, PetscReal, PetscReal step, PetscReal, SNESConvergedReason *reason,
                       void *) -> PetscErrorCode {
    *reason = iteration > 0 && step < shortStep ? SNES_CONVERGED_SNORM_RELATIVE : SNES_CONVERGED_ITERATING;
    return PETSC_SUCCESS;
  };
  for (const Problem &problem : {Conduction({16, 16}, steady, heating), Bratu({16, 16}, ignition)})
    for (const std::string &type : {newtonls, Ours() + asNewton}) {
      Host host(problem, type + " -pc_type jacobi");
      OK(SNESSetConvergenceTest(host.Snes(), test, nullptr, nullptr));
      const Outcome outcome = host.Solve();
      Values error = Polish(problem, outcome.u);
      for (size_t i = 0; i < error.size(); ++i) error[i] -= outcome.u[i];
      EXPECT_TRUE(outcome.Converged()) << type << ": " << outcome;
      EXPECT_LT(Norm(error), shortStep) << type << ": " << outcome;
    }
}

} // namespace
} // namespace momentum::test
