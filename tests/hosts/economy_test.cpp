// Where stock Newton is cheap or an expert's setting helps it, ours takes no more work.
#include "hosts/solvers.hpp"

#include <petscmomentum.h>

namespace momentum::test
{
namespace
{

// Pairs x = load, y = x^2, whose second equation is stiff. Newton's method solves them in two full steps.
Problem CurvedValley(const Real &load)
{
  return {12, [&load](PetscInt i, const Real *u, Slopes &slopes) {
            constexpr Real stiffness = 100;
            slopes.Add(i, i % 2 ? stiffness : 1);
            if (i % 2 == 0) return u[i] - load;
            slopes.Add(i - 1, -2 * stiffness * u[i - 1]);
            return stiffness * (u[i] - u[i - 1] * u[i - 1]);
          }};
}

TEST_P(Adaptive, TakesFullStepsWhereBacktrackingCrawls)
{
  Real load = 0;
  const auto raise = [&](int k, const Values &) { load = 2 * (k + 1); };
  Host damped(CurvedValley(load), newtonls + " -snes_max_it 500" + Lu()), ours(CurvedValley(load), Ours() + Lu());
  const Outcome expected = damped.Repeat(3, raise), outcome = ours.Repeat(3, raise);
  ASSERT_TRUE(Solved(damped, expected));
  ASSERT_GE(expected.jacobians, 50);
  EXPECT_TRUE(Solved(ours, outcome));
  EXPECT_LT(Distance(outcome.u, expected.u), 1e-6);
  EXPECT_LE(outcome.jacobians, 8);
}

// Full steps swing ever further out.
TEST_P(Adaptive, LosesOneJacobianWhereFullStepsDiverge)
{
  const Problem swing{8, [](PetscInt i, const Real *u, Slopes &slopes) {
                        const Real sign = i % 2 ? -1 : 1; // so that there is no energy to follow
                        slopes.Add(i, sign / (1 + u[i] * u[i]));
                        return sign * std::atan(u[i]);
                      }};
  const Values guess(swing.size, 10);
  Host ours(swing, Ours() + Lu());
  const Outcome newton = Host(swing, newtonls + Lu()).Solve(guess), outcome = ours.Solve(guess);
  ASSERT_TRUE(newton.Converged()) << newton;
  EXPECT_TRUE(Solved(ours, outcome));
  EXPECT_LE(outcome.jacobians, newton.jacobians + 1);
}

TEST_P(Adaptive, StopsTryingOldJacobiansThatNeverServe)
{
  TimeStep step;
  const Real load = 5;
  const Problem problem = Conduction({10}, step, load);
  const auto prepare = [&](int k, const Values &last) { step = {last, k % 2 ? 1e-4 : 1e-2}; };
  Host ours(problem, Ours() + " -snes_momentum_memory 0 -snes_momentum_assembly_cost 1" + Lu());
  Host eager(problem, Ours() + " -snes_momentum_memory 0 -snes_momentum_assembly_cost 1" + Lu());
  const int solves = 40;
  const Outcome outcome = ours.Repeat(solves, prepare);
  const Outcome fresh = eager.Repeat(solves, [&](int k, const Values &last) {
    prepare(k, last);
    OK(SNESMomentumForget(eager.Snes()));
  });
  EXPECT_TRUE(Solved(ours, outcome));
  EXPECT_LE(outcome.residuals, fresh.residuals + solves / 2);
}

// Counts the set-ups of a direct solver by the state of its factors.
struct Factorisations {
  explicit Factorisations(Host &host)
  {
    host.onResidual = [this, &host](SNES, const Values &) {
      Mat factors;
      PetscObjectState state;
      if (host.total.linearIterations == 0 && host.total.jacobians == 0) return PETSC_SUCCESS;
      OK(PCFactorGetMatrix(host.Pc(), &factors));
      OK(PetscObjectStateGet(AsObject(factors), &state));
      count += state != std::exchange(last, state);
      return PETSC_SUCCESS;
    };
  }
  long count = 0;
  PetscObjectState last = -1;
};

// In its natural order, the LU of a wide grid costs many solves.
const std::string dearLU = " -pc_type lu -pc_factor_mat_ordering_type natural";

TEST(KeptPreconditioner, SavesFactorisationsAndLeavesTheKSPAsItWas)
{
  const TimeStep steady;
  const Real load = 40;
  const Problem problem = Conduction({40, 40}, steady, load);
  const Values guess(problem.size, 1.5);
  for (const char *ksp :
       {"", " -ksp_type preonly", " -ksp_type bcgs -ksp_rtol 1e-2", " -ksp_type preonly -ksp_monitor :/dev/null"}) {
    SCOPED_TRACE(ksp);
    const std::string options = "-snes_type lagqn" + dearLU + ksp;
    Host keeps(problem, options, PETSC_COMM_SELF);
    Host renews(problem, options + " -snes_momentum_keep_preconditioner false", PETSC_COMM_SELF);
    const Factorisations few(keeps), all(renews);
    const std::string type = TypeName(keeps.Ksp());
    const Outcome kept = keeps.Solve(guess), renewed = renews.Solve(guess);
    ASSERT_TRUE(Solved(keeps, kept));
    ASSERT_TRUE(Solved(renews, renewed));
    EXPECT_EQ(all.count, renewed.jacobians);
    EXPECT_LT(few.count, all.count);
    EXPECT_LE(kept.residuals, 2 * renewed.residuals);
    PetscInt limit;
    OK(KSPGetTolerances(keeps.Ksp(), nullptr, nullptr, nullptr, &limit));
    EXPECT_EQ(limit, 10000);
    EXPECT_EQ(TypeName(keeps.Ksp()), type);
  }
}

TEST(KeptPreconditioner, RaisesNoErrorWhenItIsGivenUp)
{
  Real load = 0;
  const TimeStep steady;
  const std::string pc = " -pc_type redundant -redundant_pc_factor_mat_ordering_type natural";
  Host host(Conduction({40, 40}, steady, load), "-snes_type lagqn -ksp_error_if_not_converged -ksp_max_it 3" + pc);
  const Outcome outcome = host.Repeat(3, [&](int k, const Values &) { load = 10 * (k + 1); });
  EXPECT_TRUE(Solved(host, outcome));
}

// The gradient of the sum of (1e-2 + slope^2)^4 / 8 - load u, between walls at zero.
struct PowerLaw {
  static constexpr PetscInt size = 30;
  static constexpr Real load = 5, cells = size + 1;

  static Real Slope(const Real *u, PetscInt cell)
  {
    return cells * ((cell < size ? u[cell] : 0) - (cell > 0 ? u[cell - 1] : 0));
  }
  static Real Row(PetscInt i, const Real *u, Slopes &slopes)
  {
    Real sum = -load;
    for (const int side : {0, 1}) {
      const Real slope = Slope(u, i + side), base = 1e-2 + slope * slope;
      const Real stiffness = cells * cells * base * base * (base + 6 * slope * slope);
      const PetscInt other = i + 2 * side - 1;
      slopes.Add(i, stiffness);
      if (other >= 0 && other < size) slopes.Add(other, -stiffness);
      sum += (1 - 2 * side) * cells * base * base * base * slope;
    }
    return sum;
  }
  static PetscErrorCode Objective(SNES, Vec x, PetscReal *value, void *host)
  {
    const Values u = static_cast<Host *>(host)->Gather(x);
    *value = 0;
    for (PetscInt i = 0; i <= size; ++i)
      *value += std::pow(1e-2 + std::pow(Slope(u.data(), i), 2), 4) / 8 - (i < size ? load * u[i] : 0);
    return PETSC_SUCCESS;
  }
};

TEST_P(Adaptive, SearchesWithTheObjectiveInPlaceOfResiduals)
{
  const Problem problem{PowerLaw::size, PowerLaw::Row};
  Host newton(problem, newtonls + Lu()), with(problem, Ours() + Lu()), without(problem, Ours() + Lu());
  for (Host *host : {&newton, &with}) OK(SNESSetObjective(host->Snes(), PowerLaw::Objective, host));
  const Outcome expected = newton.Solve(), outcome = with.Solve();
  ASSERT_TRUE(Solved(newton, expected));
  EXPECT_TRUE(Solved(with, outcome));
  EXPECT_LT(Distance(outcome.u, expected.u), 1e-6);
  EXPECT_LE(outcome.jacobians, expected.jacobians);
  EXPECT_LT(outcome.residuals, without.Solve().residuals);
}

// A membrane that lies on its ceiling but for a rim.
void ExpectSolvesForTheRim(const std::string &options, MPI_Comm comm)
{
  const TimeStep steady;
  Real load = 0;
  const Problem problem = Conduction({20, 20}, steady, load);
  Host newton(problem, "-snes_type vinewtonrsls" + Lu(comm), comm), ours(problem, options, comm);
  PetscInt smallest = problem.size;
  ours.onResidual = [&](SNES, const Values &) {
    Mat A;
    PetscInt rows;
    if (ours.total.jacobians == 0) return PETSC_SUCCESS;
    OK(KSPGetOperators(ours.Ksp(), &A, nullptr));
    OK(MatGetSize(A, &rows, nullptr));
    smallest = PetscMin(smallest, rows);
    return PETSC_SUCCESS;
  };
  for (Host *host : {&newton, &ours})
    OK(SNESVISetVariableBounds(host->Snes(), host->Distribute(Values(problem.size, -1)),
                               host->Distribute(Values(problem.size, 0.1))));
  for (const Real next : {40, 60, 2, 30}) {
    load = next;
    const Outcome expected = newton.Solve(), outcome = ours.Solve();
    ASSERT_TRUE(expected.Converged() && outcome.Converged()) << expected << "; ours: " << outcome;
    EXPECT_LT(Distance(outcome.u, expected.u), 1e-7) << load;
    Mat A;
    OK(KSPGetOperators(ours.Ksp(), &A, nullptr));
    EXPECT_EQ(A, Mat(ours.matrix));
  }
  EXPECT_LT(2 * smallest, problem.size);
  EXPECT_LE(ours.total.jacobians, 2 * newton.total.jacobians);
  OK(KSPSolve(ours.Ksp(), ours.Distribute(Values(problem.size, 1)), ours.x));
}

TEST_P(Adaptive, SolvesForTheFreeVariablesAloneWhereMostAreHeld)
{
  for (const char *solver : {" -ksp_type preonly -pc_type lu", " -pc_type ilu", " -ksp_type bcgs -pc_type ilu"})
    ExpectSolvesForTheRim(Ours() + solver, PETSC_COMM_SELF);
  if (PetscDefined(HAVE_MUMPS))
    ExpectSolvesForTheRim(Ours() + " -pc_type lu -pc_factor_mat_solver_type mumps", PETSC_COMM_WORLD);
  if (PetscDefined(HAVE_HYPRE)) ExpectSolvesForTheRim(Ours() + " -pc_type hypre", PETSC_COMM_WORLD);
}

TEST_P(Adaptive, ShowsTheHooksOfItsKSPWholeVectorsUnderBounds)
{
  const TimeStep steady;
  const Real load = 60;
  Host host(Conduction({20, 20}, steady, load), Ours() + " -pc_type ilu", PETSC_COMM_SELF);
  PetscInt smallest = PETSC_MAX_INT;
  const auto hook = [](KSP, Vec b, Vec, void *context) {
    PetscInt size, &least = *static_cast<PetscInt *>(context);
    const PetscErrorCode code = VecGetSize(b, &size);
    least = PetscMin(least, size);
    return code;
  };
  OK(KSPSetPreSolve(host.Ksp(), hook, &smallest));
  OK(SNESVISetVariableBounds(host.Snes(), host.Distribute(Values(400, -1)), host.Distribute(Values(400, 0.1))));
  EXPECT_TRUE(host.Solve().Converged());
  EXPECT_EQ(smallest, 400);
}

TEST_P(Adaptive, KeepsItsJacobianUnderALimitThatWasChosenForNewton)
{
  TimeStep step{{}, 0.01};
  const Real load = 20;
  const auto prepare = [&](int, const Values &last) { step.old = last; };
  Host limited(Conduction({8, 8}, step, load), Ours() + " -snes_max_it 6" + Lu());
  Host free(limited.problem, Ours() + Lu());
  const long jacobians = free.Repeat(12, prepare).jacobians;
  const Outcome outcome = limited.Repeat(12, prepare);
  EXPECT_TRUE(Solved(limited, outcome));
  EXPECT_LE(outcome.jacobians, jacobians);
}

} // namespace
} // namespace momentum::test
