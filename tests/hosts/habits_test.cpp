// What frameworks do with a SNES: solve with its KSP afterwards, take full steps, lag the preconditioner.
#include "hosts/solvers.hpp"

#include <petscdmshell.h>
#include <petscts.h>

#include <cstdio>
#include <cstring>

namespace momentum::test
{
namespace
{

// A sensitivity solves with the KSP as it finds it, and an eigenvalue analysis reads the matrix.
TEST_P(AnyType, LeavesTheFinalJacobianOnRequest)
{
  constexpr int steps = 6;
  const TimeStep steady;
  Real load = 0;
  for (const Problem &problem : {Conduction({8, 8}, steady, load), Bratu({8, 8}, load)})
    for (const std::string &pc : {Lu() + " -ksp_type preonly", Ilu() + " -ksp_rtol 1e-8"}) {
      SCOPED_TRACE(pc);
      const auto raiseLoad = [&](int k, const Values &) { load = k + 1; };
      const Outcome lagged = Host(problem, Ours() + pc).Repeat(steps, raiseLoad);
      Host host(problem, Ours() + pc + " -snes_momentum_final_jacobian");
      const Outcome outcome = host.Repeat(steps, raiseLoad);
      ASSERT_TRUE(Solved(host, outcome));
      EXPECT_LE(outcome.jacobians, lagged.jacobians + steps);

      Host exact(problem, "");
      const Values ones(problem.size, 1);
      const OwnedVec adjoint = host.Distribute(ones);
      PetscReal size, difference;
      OK(exact.Assemble(outcome.u, exact.matrix));
      OK(KSPSolveTranspose(host.Ksp(), host.Distribute(ones), adjoint));
      OK(MatMultTranspose(exact.matrix, adjoint, exact.x));
      EXPECT_LT(Distance(exact.Gather(exact.x), ones), 1e-3);
      OK(MatNorm(exact.matrix, NORM_INFINITY, &size));
      OK(MatAXPY(exact.matrix, -1, host.matrix, SAME_NONZERO_PATTERN));
      OK(MatNorm(exact.matrix, NORM_INFINITY, &difference));
      EXPECT_LT(difference, 1e-4 * size);
    }
}

// Newton's method would be Richardson's here, and take thousands of steps.
TEST(LagQN, AcceleratesASequenceWhoseKspOnlyAppliesAWeakPreconditioner)
{
  const TimeStep steady;
  Real load = 0;
  for (const Problem &problem : {Conduction({32, 32}, steady, load), Bratu({32, 32}, load)}) {
    Host host(problem, "-snes_type lagqn -ksp_type preonly" + Ilu());
    const Outcome outcome = host.Repeat(3, [&](int k, const Values &) { load = 1 + 2.5 * k; });
    EXPECT_TRUE(Solved(host, outcome));
    EXPECT_LE(outcome.jacobians, 40);
  }
}

TEST_P(Adaptive, WarnsOnceOfASolveWithAStaleKsp)
{
  const auto warnings = [&](const std::string &options, bool usesKsp) {
    FILE *const log = std::tmpfile(), *const original = std::exchange(PETSC_STDERR, log);
    {
      Real load = 1;
      Host host(Bratu({8, 8}, load), Ours() + Lu() + options);
      const OwnedVec right = host.Distribute(Values(64, 1)), adjoint = host.Distribute(Values(64, 0));
      host.Repeat(4, [&](int k, const Values &) {
        if (k > 0 && usesKsp) OK(KSPSolve(host.Ksp(), right, adjoint));
        load = k + 1;
      });
    }
    PETSC_STDERR = original;
    std::rewind(log);
    int count = 0;
    for (char line[512]; std::fgets(line, sizeof line, log);)
      count += std::strstr(line, "-snes_momentum_final_jacobian") != nullptr;
    std::fclose(log);
    MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD);
    return count;
  };
  EXPECT_EQ(warnings("", true), 1);
  EXPECT_EQ(warnings("", false), 0);
  EXPECT_EQ(warnings(" -snes_momentum_final_jacobian", true), 0);
}

// The lid-driven cavity. Each inner node has a stream function and a vorticity; the walls follow Thom's formula.
Problem Cavity(PetscInt n, Real reynolds)
{
  return {2 * n * n, [n, reynolds](PetscInt row, const Real *u, Slopes &slopes) {
            const PetscInt node = row / 2, stream = 2 * node, vorticity = stream + 1;
            const Real h = 1.0 / (n + 1);
            // West, east, south and north.
            const bool inside[] = {node % n > 0, node % n < n - 1, node >= n, node < n * (n - 1)};
            const PetscInt next[] = {stream - 2, stream + 2, stream - 2 * n, stream + 2 * n};
            Real psi[4], omega[4], sum = 4 * u[row];
            for (int k = 0; k < 4; ++k) {
              psi[k] = inside[k] ? u[next[k]] : 0;
              omega[k] = inside[k] ? u[next[k] + 1] : -2 * u[stream] / (h * h) - (k == 3 ? 2 / h : 0);
            }
            const auto byPsi = [&](int k, Real slope) { inside[k] ? slopes.Add(next[k], slope) : void(); };
            slopes.Add(row, 4);
            if (row == stream) {
              for (int k = 0; k < 4; ++k) byPsi(k, -1);
              slopes.Add(vorticity, -h * h);
              return sum - psi[0] - psi[1] - psi[2] - psi[3] - h * h * u[vorticity];
            }
            const Real c = reynolds / 4, east = c * (psi[3] - psi[2]), north = c * (psi[0] - psi[1]);
            const Real weights[] = {-1 - east, -1 + east, -1 - north, -1 + north};
            const Real alongX = c * (omega[1] - omega[0]), alongY = c * (omega[3] - omega[2]);
            const Real transport[] = {alongY, -alongY, -alongX, alongX};
            for (int k = 0; k < 4; ++k) {
              sum += weights[k] * omega[k];
              if (inside[k]) slopes.Add(next[k] + 1, weights[k]);
              else slopes.Add(stream, -2 * weights[k] / (h * h));
              byPsi(k, transport[k]);
            }
            return sum;
          }};
}

// Firedrake and legacy FEniCS switch the search off. That is safe for Newton's steps, but not for an old Jacobian's.
TEST_P(Adaptive, SolvesWithoutASearchWhatNewtonSolves)
{
  const std::string options = Lu() + fullSteps;
  for (const auto &[n, reynolds] : {std::pair<PetscInt, Real>{16, 500}, {20, 300}, {20, 400}, {24, 400}}) {
    SCOPED_TRACE(testing::Message() << n << " nodes a side, Re " << reynolds);
    const Outcome newton = Host(Cavity(n, reynolds), newtonls + options).Solve();
    Host host(Cavity(n, reynolds), Ours() + options);
    const Outcome ours = host.Solve();
    ASSERT_TRUE(newton.Converged()) << newton;
    EXPECT_TRUE(Solved(host, ours));
    EXPECT_LT(Distance(ours.u, newton.u), 1e-5 * Largest(newton.u));
    EXPECT_LE(ours.jacobians, 2 * newton.jacobians);
  }
}

// Thirty steps that grow by a quarter each, so that the first preconditioner soon becomes a poor one.
struct GrowingSteps {
  TimeStep step{{}, 1e-4};
  Real load = 20;
  Host host;

  explicit GrowingSteps(const std::string &options) : host(Conduction({10, 10}, step, load), options) {}

  Outcome Run(const std::function<void()> &beforeSolve, const std::function<void(const Outcome &)> &inspect = {})
  {
    const auto prepare = [&](int, const Values &last) {
      step = {last, 1.25 * step.dt};
      load += 20 * step.dt;
      beforeSolve();
    };
    return host.Repeat(30, prepare, inspect);
  }
};

// newtonls renews a lagged preconditioner with the first Jacobian of each solve.
TEST_P(Adaptive, RenewsALaggedPreconditioner)
{
  for (const int lag : {3, 50})
    for (const char *ksp : {"preonly", "gmres"})
      for (const std::string &type : {newtonls, Ours()}) {
        GrowingSteps run(type + " -ksp_type " + ksp + " -snes_lag_preconditioner " + std::to_string(lag));
        SCOPED_TRACE(run.host.options);
        CountingPC pc(run.host.Pc(), PCREDUNDANT);
        long before = 0, frozen = 0;
        const Outcome outcome =
            run.Run([&] { before = pc.setups; },
                    [&](const Outcome &one) { frozen += one.jacobians > 0 && pc.setups == before; });
        EXPECT_TRUE(Solved(run.host, outcome));
        EXPECT_EQ(frozen, 0) << "solves assembled a Jacobian and kept the preconditioner";
      }
}

TEST_P(Adaptive, KeepsAPreconditionerThatIsNeverToBeRenewed)
{
  for (const std::string &type : {newtonls, Ours()}) {
    GrowingSteps run(type + " -ksp_type gmres -snes_lag_preconditioner -2 -snes_lag_preconditioner_persists");
    CountingPC pc(run.host.Pc(), PCREDUNDANT);
    EXPECT_TRUE(Solved(run.host, run.Run([] {}))) << type;
    EXPECT_EQ(pc.setups, 1) << type;
  }
}

// The calls of libMesh's PetscNonlinearSolver under MOOSE's reuse_preconditioner: the SNES is kept, but gets a new DM,
// its callbacks, its tolerances and its options for each solve. A monitor asks for a new preconditioner after a long
// linear solve.
struct Moose {
  Outcome outcome;
  long setups, applications;

  Moose(const std::string &type, PetscInt longSolve)
  {
    GrowingSteps run(type);
    Host &host = run.host;
    const auto renewIfSlow = [](SNES snes, PetscInt, PetscReal, void *limit) -> PetscErrorCode {
      KSP ksp;
      PetscInt iterations;
      PetscFunctionBeginUser;
      PetscCall(SNESGetKSP(snes, &ksp));
      PetscCall(KSPGetIterationNumber(ksp, &iterations));
      if (iterations > *static_cast<PetscInt *>(limit)) PetscCall(SNESSetLagPreconditioner(snes, -2));
      PetscFunctionReturn(PETSC_SUCCESS);
    };
    host.beforeOptions = [&](SNES snes) {
      OK(KSPSetTolerances(host.Ksp(), 1e-5, PETSC_DEFAULT, PETSC_DEFAULT, 10000));
      OK(SNESSetTolerances(snes, 1e-50, 1e-8, 0, 50, 10000));
    };
    CountingPC pc(host.Pc(), PCREDUNDANT);
    OK(SNESSetLagPreconditionerPersists(host.Snes(), PETSC_TRUE));
    OK(SNESSetLagPreconditioner(host.Snes(), -2));
    OK(SNESMonitorSet(host.Snes(), renewIfSlow, &longSolve, nullptr));
    outcome = run.Run([&] {
      Handle<DM, DMDestroy> dm;
      OK(DMShellCreate(PETSC_COMM_WORLD, dm.Out()));
      OK(SNESSetDM(host.Snes(), dm));
      host.Configure();
    });
    EXPECT_TRUE(Solved(host, outcome)) << type;
    setups = pc.setups;
    applications = pc.applications;
  }
};

TEST_P(Adaptive, GainsAcrossStepsUnderMoosesReusedPreconditioner)
{
  for (const PetscInt longSolve : {4, 25}) {
    const Moose newton(newtonls, longSolve), ours(Ours(), longSolve);
    SCOPED_TRACE(testing::Message() << "renewed after " << longSolve << " iterations\nNewton: " << newton.outcome
                                    << "\nours: " << ours.outcome);
    EXPECT_LT(Distance(ours.outcome.u, newton.outcome.u), 1e-6);
    EXPECT_LE(3 * ours.outcome.jacobians, newton.outcome.jacobians);
    EXPECT_LE(ours.setups, 2 * newton.setups);
    EXPECT_LE(ours.applications, 2 * newton.applications);
  }
}

// The steps grow by ten orders of magnitude, so no Jacobian or step size lasts.
TEST_P(AnyType, WorkStaysNearNewtonsInStiffKinetics)
{
  const std::string bdf = " -ts_type bdf -ts_adapt_type basic -ts_rtol 1e-4 -ts_atol 1e-8 "
                          "-ts_max_steps 1000 -ts_max_snes_failures 10 -ksp_type preonly -pc_type lu";
  for (const Real slow : {0.04, 0.5}) {
    const Problem reaction{3, [=](PetscInt i, const Real *u, Slopes &slopes) { return Robertson(i, u, slopes, slow); }};
    const Outcome newton = Host(reaction, newtonls + bdf, PETSC_COMM_SELF).Integrate({1, 0, 0}, 1e-6, 1e4);
    const Outcome ours = Host(reaction, Ours() + bdf, PETSC_COMM_SELF).Integrate({1, 0, 0}, 1e-6, 1e4);
    ASSERT_EQ(newton.reason, TS_CONVERGED_TIME);
    EXPECT_EQ(ours.reason, TS_CONVERGED_TIME);
    EXPECT_LT(Distance(ours.u, newton.u), 1e-3);
    EXPECT_LE(ours.residuals, 10 * newton.residuals) << "rate " << slow << ": " << ours;
  }
}

} // namespace
} // namespace momentum::test
