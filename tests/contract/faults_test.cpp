// NaN, Inf and domain errors on one rank, all under -fp_trap.
#include "contract/solvers.hpp"

#include "petsc/compat.hpp"

#include <cfenv>

namespace momentum::test
{
namespace
{

enum class Fault { NaN, Inf, Domain };
constexpr Fault faults[] = {Fault::NaN, Fault::Inf, Fault::Domain};

class FPTrap
{
public:
  FPTrap() { OK(PetscFPTrapPush(PETSC_FP_TRAP_ON)); }
  ~FPTrap() { (void)PetscFPTrapPop(); }
};

// A real division by zero, so that a trap which is still on fires.
PetscReal Divide(PetscReal numerator)
{
  const volatile PetscReal zero = 0;
  return numerator / zero;
}

// Makes the residual fail, on one rank, wherever `fails` says so.
void Inject(Application &app, Fault fault, const std::function<bool(const Values &)> &fails)
{
  app.onResidual = [&app, fault, fails](SNES snes, Vec x, Values &f) {
    if (!fails(Gather(x)) || !app.OnFaultyRank()) return;
    if (fault == Fault::Domain) OK(SNESSetFunctionDomainError(snes));
    else f.back() = Divide(fault == Fault::Inf ? 1 : 0);
  };
}

// Fails at the k-th distinct point after the guess, however often it is evaluated.
std::function<bool(const Values &)> AtTrialPoint(std::size_t k)
{
  return [k, seen = std::vector<Values>()](const Values &x) mutable {
    if (std::find(seen.begin(), seen.end(), x) == seen.end()) seen.push_back(x);
    return k < seen.size() && seen[k] == x;
  };
}

TEST_P(Solver, FaultAtATrialPointIsSteppedAround)
{
  // The early points belong to the estimate of the step size, the later ones to the iteration.
  for (const std::size_t k : {1, 2, 3, 5, 7, 8, 9, 12}) {
    SCOPED_TRACE("trial point " + std::to_string(k));
    Application app(Chain(), Options());
    Inject(app, faults[k % 3], AtTrialPoint(k));
    const FPTrap trap;
    EXPECT_TRUE(Solves(app));
  }
}

TEST_P(Solver, StepsThatLeaveTheDomainAreShortened)
{
  // A Newton step on the logarithm from 10 lands at -13.
  const Curve logarithm = [](PetscScalar x) { return PetscRealPart(x) > 0 ? std::log(x) : PetscScalar(0); };
  Equations equations = Uncoupled(
      logarithm, [](PetscScalar x) { return 1.0 / x; }, 10);
  equations.PlantRoot(Values(equations.Size(), 1));
  for (const Fault fault : faults) {
    Application app(equations, Options());
    Inject(app, fault, [](const Values &x) {
      return std::any_of(x.begin(), x.end(), [](PetscScalar entry) { return PetscRealPart(entry) <= 0; });
    });
    const FPTrap trap;
    EXPECT_TRUE(Solves(app));
  }
}

TEST_P(Method, FaultAtTheGuessEndsTheSolveWithItsReason)
{
  for (const Fault fault : faults) {
    Application app(Chain(), Options());
    Inject(app, fault, [](const Values &) { return true; });
    const FPTrap trap;
    const Outcome outcome = app.SolveUnchecked();
    EXPECT_EQ(outcome.reason, fault == Fault::Domain ? SNES_DIVERGED_FUNCTION_DOMAIN : compat::divergedNotFinite);
    EXPECT_EQ(outcome.x, app.equations.guess);
    EXPECT_EQ(outcome.residuals, 1);

    app.onResidual = nullptr;
    EXPECT_TRUE(Solves(app));
  }
}

TEST_P(Solver, FaultAtEveryTrialPointLeavesTheGuess)
{
  for (const Fault fault : faults) {
    Application app(Chain(), Options());
    Inject(app, fault, [&](const Values &x) { return x != app.equations.guess; });
    const FPTrap trap;
    const Outcome outcome = app.Solve();
    EXPECT_FALSE(outcome.Converged()) << outcome;
    EXPECT_EQ(outcome.x, app.equations.guess);
    EXPECT_LE(outcome.residuals, 500);
  }
}

TEST_P(Method, RootOutsideTheDomainFails)
{
  Application app(Chain(), Options("-snes_max_it 100"));
  Inject(app, Fault::Domain, [](const Values &x) { return PetscRealPart(x[0]) > 0.6; });
  const FPTrap trap;
  const Outcome outcome = app.Solve();
  EXPECT_FALSE(outcome.Converged()) << outcome;
  EXPECT_LE(PetscRealPart(outcome.x[0]), 0.6);
}

TEST_P(Method, DomainErrorInTheFirstJacobianEndsTheSolveWithItsReason)
{
  Application app(Chain(), Options());
  app.onJacobian = [&](SNES snes, Vec, Matrix &) {
    if (app.OnFaultyRank()) OK(SNESSetJacobianDomainError(snes));
  };
  const Outcome outcome = app.Solve();
  EXPECT_EQ(outcome.reason,
            GetParam().AssemblesJacobian() ? SNES_DIVERGED_JACOBIAN_DOMAIN : SNES_CONVERGED_FNORM_RELATIVE);

  app.onJacobian = nullptr;
  EXPECT_TRUE(Solves(app));
}

TEST_P(Method, DomainErrorInALaterJacobianIsSurvivedOrNamed)
{
  Application app(Chain(), Options("-snes_lag_jacobian 2"));
  app.onJacobian = [&](SNES snes, Vec, Matrix &J) {
    if (app.jacobians != 2 || !app.OnFaultyRank()) return;
    J.back().back() = Divide(0);
    OK(SNESSetJacobianDomainError(snes));
  };
  const FPTrap trap;
  const Outcome outcome = app.Solve();
  EXPECT_TRUE(outcome.reason == SNES_DIVERGED_JACOBIAN_DOMAIN || Solved(app, outcome)) << outcome;
}

TEST_P(Method, JacobianThatIsNaNOrZeroOnOneRankIsSurvivedOrFails)
{
  for (const PetscReal entry : {PetscReal(NAN), PetscReal(0)}) {
    Application app(Chain(), Options("-snes_max_it 100"));
    app.onJacobian = [&](SNES, Vec, Matrix &J) {
      if (app.OnFaultyRank()) J.back().assign(J.size(), entry);
    };
    const FPTrap trap;
    const Outcome outcome = app.Solve();
    EXPECT_TRUE(!outcome.Converged() || Solved(app, outcome)) << outcome;
    EXPECT_LE(outcome.residuals, 1000);
  }
}

TEST_P(Solver, FlatResidualFailsWithoutATrap)
{
  Application app(Uncoupled([](PetscScalar) { return 1; }, [](PetscScalar) { return 1; }, 1),
                  Options("-snes_max_it 30 -snes_stol 0"));
  const FPTrap trap;
  const Outcome outcome = app.Solve();
  EXPECT_FALSE(outcome.Converged()) << outcome;
}

TEST_P(Solver, TrapIsBackOnAfterTheSolve)
{
  Application app(Chain(), Options());
  const FPTrap trap;
  const int before = fegetexcept();
  EXPECT_TRUE(Solves(app));
  EXPECT_EQ(fegetexcept(), before);
}

TEST_P(Solver, CriticalPointBeyondTheStepLimitIsNotJumpedTo)
{
  if (!GetParam().IsNewtonLike()) GTEST_SKIP() << "no line search";
  // The root is over 200 away, at ten times the first direction.
  Equations linear = Uncoupled([](PetscScalar x) { return x; }, [](PetscScalar) { return 10; }, 100);
  Application app(linear, Options("-snes_max_it 1"));
  SNESLineSearch search;
  app.SetFromOptions();
  OK(SNESGetLineSearch(app.snes, &search));
  OK(SNESLineSearchSetTolerances(search, PETSC_DEFAULT, 2, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  const FPTrap trap;
  const Outcome outcome = app.Solve();
  const PetscReal direction = Norm(linear.guess) / 10;
  EXPECT_EQ(outcome.reason, SNES_DIVERGED_MAX_IT);
  EXPECT_NEAR(Distance(outcome.x, linear.guess), compat::LargestLambda(2, direction) * direction, 1e-9);
}

} // namespace
} // namespace momentum::test
