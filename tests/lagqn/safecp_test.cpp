// The safecp line search: single searches along a given direction, then under PETSc's own solvers.
#include "lagqn/system.hpp"

namespace momentum::test
{
namespace
{

const std::string safecp = "-snes_linesearch_type safecp ";
const Formula identity = Uncoupled([](Number x) { return x; });
const Reals origin{1, 2, 3};

// Searches along x - lambda y, for y = length times the origin.
struct Line : System {
  Line(const Formula &formula, PetscReal length, const std::string &options = "")
      : System(formula, origin, safecp + options), direction(Combine(length, origin, 0, origin))
  {
  }

  SNESLineSearchReason Apply()
  {
    OwnedVec y;
    SNESLineSearchReason reason;
    SNESConvergedReason claim;
    OK(SNESSetSolution(snes, x));
    OK(SNESSetUp(snes));
    OK(SNESComputeFunction(snes, x, f));
    OK(SNESComputeJacobian(snes, x, J, J));
    OK(VecDuplicate(x, y.Out()));
    Scatter(direction, y);
    residuals = 0;
    OK(SNESLineSearchApply(Search(), x, f, nullptr, y));
    OK(SNESLineSearchGetReason(Search(), &reason));
    OK(SNESLineSearchGetLambda(Search(), &lambda));
    OK(SNESGetConvergedReason(snes, &claim));
    EXPECT_LE(claim, 0);
    PetscReal xnorm, fnorm;
    OK(SNESLineSearchGetNorms(Search(), &xnorm, &fnorm, &ynorm));
    EXPECT_EQ(Gather(f), Evaluate(formula, Gather(x)));
    EXPECT_NEAR(fnorm, Norm(Gather(f)), 1e-14 * fnorm);
    EXPECT_NEAR(xnorm, Norm(Gather(x)), 1e-14 * xnorm);
    return reason;
  }
  bool Succeeds() { return Apply() == SNES_LINESEARCH_SUCCEEDED; }
  PetscReal Slope() const { return Dot(direction, Gather(f)) / Dot(direction, Evaluate(formula, origin)); }

  Reals direction;
  PetscReal lambda = 0, ynorm = 0;
};

TEST(SafeCP, GoodUnitStepCostsOneResidual)
{
  Line line(identity, 0.9);
  ASSERT_TRUE(line.Succeeds());
  EXPECT_EQ(line.lambda, 1);
  EXPECT_EQ(line.residuals, 1);
}

TEST(SafeCP, QuadraticEnergyCostsTwo)
{
  for (const PetscReal length : {0.2, 5.}) {
    Line line(identity, length);
    ASSERT_TRUE(line.Succeeds());
    EXPECT_NEAR(line.lambda, 1 / length, 1e-12);
    EXPECT_EQ(line.residuals, 2);
  }
}

TEST(SafeCP, FindsTheCriticalPointOfAnyShapeFromAnyLength)
{
  const Formula shapes[] = {Uncoupled([](Number x) { return x * x * x * x * x; }),
                            Uncoupled([](Number x) { return std::atan(x); }),
                            Uncoupled([](Number x) { return std::sinh(x); })};
  for (const Formula &shape : shapes)
    for (const PetscReal length : {1e-3, 0.1, 3., 100.}) {
      Line line(shape, length);
      ASSERT_TRUE(line.Succeeds()) << length;
      EXPECT_LE(std::abs(line.Slope()), line.residuals < 6 ? 0.25 : 0.9) << length;
      EXPECT_LE(line.residuals, 9) << length;
      EXPECT_LT(Norm(Combine(1, Gather(line.x), -1, Combine(1, origin, -line.lambda, line.direction))), 1e-13);
    }
}

TEST(SafeCP, RelativeToleranceSetsTheAccuracy)
{
  Line line(Uncoupled([](Number x) { return x + x * x * x / 10.; }), 0.9, "-snes_linesearch_rtol 1e-3");
  ASSERT_TRUE(line.Succeeds());
  EXPECT_LE(std::abs(line.Slope()), 1e-3);
}

TEST(SafeCP, BacktracksOnTheNormWithoutAnEnergy)
{
  const Formula skewed = [](const Numbers &x) -> Numbers { return {x[0] + 5. * x[1], x[1] + 5. * x[2], x[2]}; };
  for (const char *order : {"1", "2", "3"}) {
    Line line(skewed, 30, std::string("-snes_linesearch_order ") + order);
    ASSERT_TRUE(line.Succeeds());
    EXPECT_LT(Norm(Gather(line.f)), Norm(Evaluate(skewed, origin)));
    EXPECT_NEAR(line.ynorm, Norm(line.direction), 1e-12) << "a shortened step must not look like convergence";
  }
  Line tooShort(skewed, 0.2);
  ASSERT_TRUE(tooShort.Succeeds());
  EXPECT_EQ(tooShort.lambda, 1);
}

TEST(SafeCP, StepsBackFromNaN)
{
  Line line(Uncoupled([](Number x) { return x.real() > 0 ? std::log(2. * x) : Number(NAN); }), 1000);
  ASSERT_TRUE(line.Succeeds());
  EXPECT_LE(std::abs(line.Slope()), 0.25);
}

TEST(SafeCP, UselessDirectionFailsAndLeavesThePoint)
{
  for (const PetscReal length : {PetscReal(-1), PetscReal(0), PetscReal(NAN), PetscReal(INFINITY)}) {
    Line line(identity, length, "-snes_linesearch_max_it 5");
    EXPECT_FALSE(line.Succeeds()) << length;
    EXPECT_EQ(Gather(line.x), origin);
    EXPECT_LE(line.residuals, 7);
  }
}

TEST(SafeCP, DampingIsTheFirstAndTheLongestStep)
{
  Line line(identity, 1, "-snes_linesearch_damping 0.3");
  ASSERT_TRUE(line.Succeeds());
  EXPECT_EQ(line.lambda, 0.3);
  EXPECT_EQ(line.residuals, 1);
}

TEST(SafeCP, StaysWithinTheStepLimits)
{
  {
    Line line(identity, 1e-3);
    OK(SNESLineSearchSetTolerances(line.Search(), 1e-12, 2, 0.25, 0, 1e-8, 40));
    ASSERT_TRUE(line.Succeeds());
    EXPECT_NEAR(line.lambda, compat::LargestLambda(2, Norm(line.direction)), 1e-9);
  }
  Line line(identity, 100, "-snes_linesearch_minlambda 0.1");
  EXPECT_EQ(line.Apply(), SNES_LINESEARCH_FAILED_REDUCT);
  EXPECT_EQ(line.lambda, 0.1);
  EXPECT_EQ(Gather(line.x), origin);
}

TEST(SafeCP, RefusesADampingOfZero)
{
  System system(identity, origin, safecp + "-snes_linesearch_damping 0");
  const std::string message = ErrorMessage([&] { return SNESSolve(system.snes, nullptr, system.x); });
  EXPECT_NE(message.find("safecp needs a positive damping"), std::string::npos) << message;
}

TEST(SafeCP, HonoursThePreCheck)
{
  Line line(identity, -1);
  const auto reverse = [](SNESLineSearch, Vec, Vec y, PetscBool *changed, void *) {
    *changed = PETSC_TRUE;
    return VecScale(y, -1);
  };
  OK(SNESLineSearchSetPreCheck(line.Search(), reverse, nullptr));
  ASSERT_TRUE(line.Succeeds());
  EXPECT_EQ(Gather(line.x), Reals(3, 0));
}

TEST(SafeCP, HonoursAPostCheckThatChangesThePointOrTheDirection)
{
  const auto halve = [](SNESLineSearch, Vec x, Vec y, Vec w, PetscBool *changedY, PetscBool *changedW, void *ofPoint) {
    EXPECT_EQ(Gather(x), origin);
    EXPECT_LT(Norm(Gather(w)), 1e-12);
    *(ofPoint ? changedW : changedY) = PETSC_TRUE;
    return ofPoint ? VecAXPY(w, 0.5, x) : VecScale(y, 0.5);
  };
  for (const bool ofPoint : {false, true}) {
    Line line(identity, 4);
    OK(SNESLineSearchSetPostCheck(line.Search(), halve, ofPoint ? &line : nullptr));
    ASSERT_TRUE(line.Succeeds());
    EXPECT_LT(Norm(Combine(1, Gather(line.x), -0.5, origin)), 1e-12);
  }
}

TEST(SafeCP, MonitorsSeeEachTrial)
{
  Line line(identity, 4);
  int calls = 0;
  const auto count = [](SNESLineSearch, void *calls) {
    ++*static_cast<int *>(calls);
    return PetscErrorCode(PETSC_SUCCESS);
  };
  OK(SNESLineSearchMonitorSet(line.Search(), count, &calls, nullptr));
  const std::string text = ViewerOutput([&](PetscViewer viewer) {
    const PetscInt references = AsObject(viewer)->refct;
    OK(SNESLineSearchSetDefaultMonitor(line.Search(), viewer));
    // Newer versions of PETSc take over the caller's reference.
    if (AsObject(viewer)->refct == references) OK(PetscObjectReference(AsObject(viewer)));
    line.Apply();
    OK(SNESLineSearchSetDefaultMonitor(line.Search(), nullptr));
  });
  EXPECT_EQ(calls, 2);
  for (const char *words : {"lambda 1, residual norm", "critical point", "accepted lambda 0.25"})
    EXPECT_NE(text.find(words), std::string::npos) << text;
}

TEST(SafeCP, LeavesNoToleranceBehindForTheNextType)
{
  const auto tolerances = [](const std::string &method) {
    const System system(identity, origin, method + " -snes_linesearch_type cp");
    std::array<PetscReal, 5> t{};
    OK(SNESLineSearchGetTolerances(system.Search(), &t[0], &t[1], &t[2], &t[3], &t[4], nullptr));
    return t;
  };
  EXPECT_EQ(tolerances("-snes_type lagqn"), tolerances("-snes_type newtonls"));
}

TEST(SafeCP, ChecksRunUnderLagqn)
{
  System system(Chain(2), Reals(12, 4), "-snes_type lagqn");
  const auto limit = [](SNESLineSearch, Vec x, Vec, Vec w, PetscBool *, PetscBool *changed, void *) {
    const Reals from = Gather(x), step = Combine(1, Gather(w), -1, from);
    *changed = Norm(step) > 1 ? PETSC_TRUE : PETSC_FALSE;
    if (*changed) Scatter(Combine(1, from, 1 / Norm(step), step), w);
    return PetscErrorCode(PETSC_SUCCESS);
  };
  OK(SNESLineSearchSetPostCheck(system.Search(), limit, nullptr));
  EXPECT_TRUE(system.Solve().Solved());
  const auto first = system.iterates.begin();
  for (auto next = first + 1; next != system.iterates.end(); ++next) {
    const bool goesBack = std::find(first, next, *next) != next;
    EXPECT_TRUE(goesBack || Norm(Combine(1, *next, -1, next[-1])) <= 1 + 1e-12) << "iterate " << next - first;
  }
}

TEST(SafeCP, SavesNewtonIterationsOnAPowerLaw)
{
  const auto iterations = [](const std::string &search) {
    const Result result =
        System(Chain(2), Reals(12, 100), "-snes_type newtonls -snes_linesearch_type " + search).Solve();
    EXPECT_TRUE(result.Solved()) << search << ": " << result;
    return result.iterations;
  };
  EXPECT_LE(iterations("safecp") + 3, iterations("bt"));
}

TEST(SafeCP, WorksUnderOtherSolvers)
{
  const std::string withType = safecp + "-snes_stol 0 -snes_type ";
  for (const std::string solver : {"qn", "qn -snes_qn_scale_type jacobian", "newtonls -snes_mf -pc_type none"})
    for (const PetscReal drift : {0., 0.3}) {
      const Result result = System(Chain(2, drift), Reals(12, 4), withType + solver).Solve();
      EXPECT_TRUE(result.Solved()) << solver << ", drift " << drift << ": " << result;
      EXPECT_LE(result.iterations, 40) << solver;
    }
}

TEST(SafeCP, KeepsToBounds)
{
  if (PetscDefined(USE_COMPLEX)) GTEST_SKIP() << "bounds need real scalars";
  System system(Chain(2), Reals(12, 0), safecp + "-snes_type vinewtonrsls -pc_type jacobi");
  OwnedVec lower, upper;
  for (OwnedVec *bound : {&lower, &upper}) OK(VecDuplicate(system.x, bound->Out()));
  OK(VecSet(lower, -1));
  OK(VecSet(upper, 1.2));
  OK(SNESVISetVariableBounds(system.snes, lower, upper));
  EXPECT_GT(system.Solve().reason, 0);
  const Reals x = Gather(system.x), f = Evaluate(system.formula, x);
  for (size_t i = 0; i < x.size(); ++i) EXPECT_TRUE(x[i] == 1.2 ? f[i] < 0 : x[i] < 1.2 && std::abs(f[i]) < 1e-6) << i;
}

} // namespace
} // namespace momentum::test
