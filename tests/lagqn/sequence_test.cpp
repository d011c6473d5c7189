// What lagqn and ardm carry from one solve to the next, and when they assemble.
#include "lagqn/system.hpp"

namespace momentum::test
{
namespace
{

struct Work {
  PetscInt residuals = 0, jacobians = 0, iterations = 0;
};

// Backward Euler for a chain under a load that varies smoothly.
struct Stepping : System {
  explicit Stepping(const std::string &options, size_t size = 24) : System(Chain(1), Reals(size, 1), options) {}

  Result Step(PetscReal dt)
  {
    time += dt;
    formula = [dt, load = 6 + 5 * std::sin(time), old = Gather(x)](const Numbers &u) {
      Numbers f = Chain(load, 0.4)(u);
      for (size_t i = 0; i < u.size(); ++i) f[i] += (u[i] - old[i]) / dt;
      return f;
    };
    const Result result = Solve();
    EXPECT_TRUE(result.Solved()) << "at time " << time << ": " << result;
    work.residuals += residuals;
    work.jacobians += static_cast<PetscInt>(assembledAt.size());
    work.iterations += result.iterations;
    return result;
  }

  Work Run(int steps, const std::vector<PetscReal> &cycle = {0.02})
  {
    work = {};
    for (int k = 0; k < steps; ++k) Step(cycle[k % cycle.size()]);
    return work;
  }

  PetscReal time = 0;
  Work work;
};

class Sequence : public testing::TestWithParam<std::string>
{
protected:
  static std::string Options(const std::string &more = "") { return "-snes_type " + GetParam() + " " + more; }
};
INSTANTIATE_TEST_SUITE_P(, Sequence, testing::Values(SNESLAGQN, SNESARDM), [](const auto &type) { return type.param; });

TEST_P(Sequence, MemorySavesResidualsAndTheJacobianIsKept)
{
  const Work with = Stepping(Options()).Run(60), without = Stepping(Options("-snes_momentum_memory 0")).Run(60);
  EXPECT_LE(with.residuals, 0.85 * without.residuals);
  EXPECT_LE(with.jacobians, 6);
}

TEST(JacobianFreeSequence, MemorySavesResiduals)
{
  const std::string options = "-snes_type ardm -pc_type none";
  const Work with = Stepping(options).Run(60), without = Stepping(options + " -snes_momentum_memory 0").Run(60);
  EXPECT_LE(with.residuals, 0.7 * without.residuals);
  EXPECT_EQ(with.jacobians, 0);
}

TEST_P(Sequence, ErraticTimeStepsAreSurvived)
{
  const std::vector<PetscReal> cycle{1e-4, 0.3, 2e-3, 0.05, 1, 1e-2, 0.1};
  const Work with = Stepping(Options()).Run(28, cycle);
  const Work without = Stepping(Options("-snes_momentum_memory 0")).Run(28, cycle);
  EXPECT_LE(with.residuals, 1.25 * without.residuals);
}

TEST_P(Sequence, PoorPredictionCostsOneResidual)
{
  const auto residuals = [](PetscInt memory) {
    // An assembly right after it would cost another, to bring the application back to the guess.
    Stepping stepping(Options("-snes_momentum_assembly_cost 1000"));
    stepping.Run(20);
    OK(SNESMomentumSetMemory(stepping.snes, memory));
    // The prediction is a hundred times too long.
    stepping.Step(2e-4);
    return stepping.residuals;
  };
  EXPECT_EQ(residuals(8), residuals(0) + 1);
}

TEST_P(Sequence, RejectedAndFailedStepsLeaveNothingBehind)
{
  Stepping stepping(Options());
  const Work before = stepping.Run(20);
  const Reals accepted = Gather(stepping.x);
  stepping.Step(5);
  stepping.time -= 5;
  stepping.formula = Uncoupled([](Number x) { return x * x + 1.; });
  EXPECT_LT(stepping.Solve().reason, 0);
  Scatter(accepted, stepping.x);
  EXPECT_LE(stepping.Run(20).residuals, 1.2 * before.residuals);
}

TEST_P(Sequence, GoesOnAfterAResetToAnotherMesh)
{
  Stepping stepping(Options());
  const Work before = stepping.Run(20);
  OK(SNESReset(stepping.snes));
  stepping.Define(Chain(1), Reals(17, 1));
  stepping.time = 0;
  EXPECT_LE(stepping.Run(20).residuals, 1.2 * before.residuals);
}

TEST_P(Sequence, FirstIterateIsTheUsersGuessAndSetsTheTolerance)
{
  Stepping stepping(Options());
  stepping.Run(20);
  const Reals guess = Gather(stepping.x);
  stepping.Step(0.02);
  const auto norm = [&](const Reals &x) { return Norm(Evaluate(stepping.formula, x)); };
  const std::vector<Reals> &iterates = stepping.iterates;
  EXPECT_EQ(iterates.at(0), guess);
  EXPECT_LT(norm(iterates.at(1)), 1e-2 * norm(guess));
  EXPECT_GT(norm(iterates.at(iterates.size() - 2)), 1e-8 * norm(guess));
}

// x^3 - x = load has three roots for small loads. Up to the fold at 0.385, Newton's method stays on the lowest.
TEST_P(Sequence, ContinuationStaysOnNewtonsBranch)
{
  const auto path = [](const std::string &options) {
    System system(Chain(1), Reals(6, -1.3), options);
    Reals ends;
    for (const PetscReal load : {-0.8, -0.6, -0.4, -0.2, 0., 0.2, 0.3, 0.37, 0.38, 0.1, -0.5, 0.38}) {
      system.formula = Uncoupled([load](Number x) { return x * x * x - x - load; });
      EXPECT_TRUE(system.Solve().Solved()) << options << ", load " << load;
      ends.push_back(Gather(system.x)[0]);
    }
    return ends;
  };
  EXPECT_LT(Norm(Combine(1, path(Options()), -1, path("-snes_type newtonls"))), 1e-6);
}

// Extrapolation of high order would overshoot at the turn of the load, and at the knee of x^3 - load x = imperfection.
TEST_P(Sequence, EqualLoadStepsStayOnTheBranch)
{
  for (const int steps : {7, 12, 20, 33}) {
    System fold(Chain(1), Reals(4, -1.3), Options()), buckling(Chain(1), Reals(4, 0), Options());
    for (int k = -steps; k <= steps; ++k) {
      const PetscReal load = 0.38 - 1.38 * std::abs(k) / steps, thrust = 0.25 + 1.25 * k / steps;
      fold.formula = Uncoupled([load](Number x) { return x * x * x - x - load; });
      buckling.formula = Uncoupled([thrust](Number x) { return x * x * x - thrust * x - 0.1; });
      EXPECT_TRUE(fold.Solve().Solved() && buckling.Solve().Solved()) << steps << " steps, at " << k;
      EXPECT_LT(Gather(fold.x)[0], -1 / std::sqrt(3)) << steps << " steps, at " << k;
      EXPECT_GT(Gather(buckling.x)[0], 0) << steps << " steps, at " << k;
    }
  }
}

// A rod that a torque turns. Every solve begins with the same residual.
struct Rod : System {
  explicit Rod(const std::string &options) : System(Chain(1), {0, 0}, options) {}

  // The distance of the first iterate from the solution, as a share of the guess's.
  PetscReal Turn()
  {
    torque += 0.05;
    formula = [load = torque](const Numbers &u) -> Numbers {
      const Number along = 1. + u[0];
      return {(along * along + u[1] * u[1] - 1.) / 2., std::atan(u[1] / along) - load};
    };
    EXPECT_TRUE(Solve().Solved()) << "torque " << torque;
    const auto distance = [&](size_t k) { return Norm(Combine(1, iterates.at(k), -1, Gather(x))); };
    return distance(1) / distance(0);
  }

  PetscReal torque = 0;
};

TEST_P(Sequence, EqualLoadStepsArePredictedToHigherOrder)
{
  Rod rod(Options());
  int close = 0;
  // Repeating the last step would miss by 0.05, and Newton's step by 0.025.
  for (int k = 0; k < 20; ++k) close += rod.Turn() < 1e-3;
  EXPECT_GE(close, 10);
}

// Every duplicate of a vector takes a reference to what is composed with it.
TEST_P(Sequence, MemoryTakesTwoVectorsASolveFromTheSecondOn)
{
  const auto vectors = [](int memory, int solves) {
    // Under these options the method's own vectors are all there after one solve.
    Stepping stepping(Options("-snes_lagqn_depth 1 -snes_ardm_depth 1 -ksp_type preonly -snes_momentum_memory " +
                              std::to_string(memory)));
    OwnedIS marker;
    PetscInt references;
    OK(ISCreateStride(PETSC_COMM_WORLD, 1, 0, 1, marker.Out()));
    for (const OwnedVec *v : {&stepping.x, &stepping.f}) OK(PetscObjectCompose(v->Object(), "marker", marker.Object()));
    stepping.Run(solves);
    OK(PetscObjectGetReference(marker.Object(), &references));
    return references;
  };
  EXPECT_EQ(vectors(5, 1), vectors(0, 1));
  EXPECT_EQ(vectors(5, 2), vectors(0, 2) + 2);
  EXPECT_EQ(vectors(5, 12), vectors(0, 12) + 12);
}

TEST_P(Sequence, LinearProblemTakesOneStepASolveAndOneJacobian)
{
  System system(Chain(1), Reals(12, 0), Options("-snes_momentum_confirm false"));
  size_t jacobians = 0;
  for (int solve = 1; solve <= 10; ++solve) {
    system.formula = Uncoupled([solve](Number x) { return 3. * x - std::sqrt(solve); });
    const Result result = system.Solve();
    EXPECT_TRUE(result.Solved());
    EXPECT_EQ(system.residuals, 2) << "solve " << solve;
    jacobians += system.assembledAt.size();
  }
  EXPECT_EQ(jacobians, 1U);
}

TEST_P(Sequence, DearerAssembliesAreRarer)
{
  const auto run = [](const std::string &cost) {
    return Stepping(Options("-snes_momentum_assembly_cost " + cost)).Run(60, {0.2});
  };
  const Work cheap = run("0.5"), dear = run("1000"), timed = run("timed");
  EXPECT_GE(cheap.jacobians, dear.jacobians + 2);
  EXPECT_LT(cheap.iterations, dear.iterations);
  EXPECT_GE(timed.jacobians, 1);
}

TEST_P(Sequence, CountedCostRepeatsAndGrowsWithDifferences)
{
  const auto cost = [](const std::string &more) {
    Stepping stepping(Options(more));
    // Colouring needs the pattern.
    PetscInt begin, end;
    OK(MatGetOwnershipRange(stepping.J, &begin, &end));
    for (PetscInt i = begin; i < end; ++i)
      for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, 24); ++j)
        OK(MatSetValue(stepping.J, i, j, 0, INSERT_VALUES));
    OK(MatAssemblyBegin(stepping.J, MAT_FINAL_ASSEMBLY));
    OK(MatAssemblyEnd(stepping.J, MAT_FINAL_ASSEMBLY));
    stepping.Run(3, {0.5});
    const std::string view = ViewerOutput([&](PetscViewer viewer) { OK(SNESView(stepping.snes, viewer)); });
    const std::string lead = "assembly cost: ";
    return std::stod(view.substr(view.find(lead) + lead.size()));
  };
  EXPECT_GT(cost(""), 0);
  EXPECT_EQ(cost(""), cost(""));
  EXPECT_GT(cost("-snes_fd_color"), 1.2 * cost(""));
  EXPECT_GT(cost("-snes_fd"), 2 * cost("-snes_fd_color"));
}

// With a lagged Jacobian and a good contraction, the next secant step does what a search would.
TEST(Search, SpendsNoResidualInAnEasySequence)
{
  const Work work = Stepping("-snes_type lagqn").Run(60);
  EXPECT_LE(work.residuals, work.iterations + 60 + 3);
}

} // namespace
} // namespace momentum::test
