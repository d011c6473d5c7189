// Time steppers use the SNES's KSP and matrices themselves.
#include "contract/probes.hpp"

#include <petscts.h>
#include <unistd.h>

namespace momentum::test
{
namespace
{

// u' + f(u) = 0, for a chain that is not symmetric.
class Evolution
{
public:
  explicit Evolution(const std::string &options) : app(Chain(8), options)
  {
    for (int i = 1; i < app.equations.Size(); ++i) app.equations.A[i][i - 1] = -6, app.equations.A[i][i] += 5;
    OK(TSCreate(PETSC_COMM_WORLD, ts.Out()));
    OK(TSSetTimeStep(ts, 0.1));
    OK(TSSetMaxSteps(ts, steps));
    OK(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    OK(TSSetSolution(ts, app.x));
    OK(TSGetSNES(ts, &snes));
  }

  void MakeImplicit()
  {
    const auto residual = [](TS, PetscReal, Vec u, Vec rate, Vec f, void *self) {
      return Guarded([&] {
        Scatter(Of(self).app.equations.Residual(Gather(u)), f);
        OK(VecAXPY(f, 1, rate));
      });
    };
    const auto jacobian = [](TS, PetscReal, Vec u, Vec, PetscReal shift, Mat, Mat P, void *self) {
      return Guarded([&] {
        Of(self).app.Fill(P, Of(self).app.equations.Jacobian(Gather(u)));
        OK(MatShift(P, shift));
        ++Of(self).jacobians;
      });
    };
    OK(TSSetIFunction(ts, nullptr, residual, this));
    OK(TSSetIJacobian(ts, app.J, app.J, jacobian, this));
  }

  // Only the reaction u^3 / 3 has a second derivative.
  void SetHessian()
  {
    const auto reaction = [](TS, PetscReal, Vec u, Vec *left, Vec right, Vec *product, void *) {
      return Guarded([&] {
        OK(VecPointwiseMult(product[0], left[0], right));
        OK(VecPointwiseMult(product[0], product[0], u));
        OK(VecScale(product[0], 2));
      });
    };
    work_ = Unit(0);
    hessianProduct_ = work_;
    OK(TSSetIHessianProduct(ts, &hessianProduct_, reaction, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr,
                            this));
  }

  // u' = -(1 + growth t) A u, by PETSc's own residual, which rewrites the SNES's matrix.
  void MakeLinear(PetscReal growth)
  {
    const auto jacobian = [](TS, PetscReal t, Vec, Mat, Mat P, void *self) {
      return Guarded([&] {
        Of(self).app.Fill(P, Of(self).app.equations.A);
        OK(MatScale(P, -1 - Of(self).growth_ * t));
      });
    };
    growth_ = growth;
    OK(jacobian(ts, 0, app.x, app.J, app.J, this));
    OK(TSSetRHSFunction(ts, nullptr, TSComputeRHSFunctionLinear, nullptr));
    OK(TSSetRHSJacobian(ts, app.J, app.J, growth > 0 ? +jacobian : TSComputeRHSJacobianConstant, this));
  }

  OwnedVec Unit(int i) const
  {
    OwnedVec v;
    Values values(app.equations.Size());
    values[i] = 1;
    OK(VecDuplicate(app.x, v.Out()));
    Scatter(values, v);
    return v;
  }

  static constexpr int steps = 6;
  Application app;
  Handle<TS, TSDestroy> ts;
  SNES snes = nullptr;
  int jacobians = 0;

private:
  static Evolution &Of(void *self) { return *static_cast<Evolution *>(self); }

  OwnedVec work_;
  Vec hessianProduct_ = nullptr;
  PetscReal growth_ = 0;
};

// Of the last unknown at the end, with respect to the initial state: the gradient, or a column of the Hessian.
Values Adjoint(const std::string &options, bool secondOrder)
{
  // Checkpoints go to disk, into a folder that PETSc makes and removes.
  const std::string folder = testing::TempDir() + "checkpoints-" + std::to_string(getpid());
  Evolution run(options + " -ts_trajectory_type memory -ts_trajectory_dirname " + folder);
  const OwnedVec gradient = run.Unit(7), hessian = run.Unit(0), direction = run.Unit(5);
  Vec first = gradient, second = hessian;
  run.MakeImplicit();
  OK(TSSetSaveTrajectory(run.ts));
  OK(TSSetFromOptions(run.ts));
  OK(TSSetCostGradients(run.ts, 1, &first, nullptr));
  if (secondOrder) {
    run.SetHessian();
    OK(VecZeroEntries(second));
    OK(TSSetCostHessianProducts(run.ts, 1, &second, nullptr, direction));
    OK(TSAdjointSetForward(run.ts, nullptr));
  }
  OK(TSSolve(run.ts, run.app.x));
  OK(TSAdjointSolve(run.ts));
  if (secondOrder) OK(TSAdjointResetForward(run.ts));
  return Gather(secondOrder ? second : first);
}

Values Tangent(const std::string &options)
{
  Evolution run(options);
  OwnedMat sensitivity;
  PetscInt rows;
  Vec column;
  OK(VecGetLocalSize(run.app.x, &rows));
  OK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 1, nullptr, sensitivity.Out()));
  OK(MatDenseGetColumnVecWrite(sensitivity, 0, &column));
  OK(VecCopy(run.Unit(2), column));
  OK(MatDenseRestoreColumnVecWrite(sensitivity, 0, &column));
  OK(MatAssemblyBegin(sensitivity, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(sensitivity, MAT_FINAL_ASSEMBLY));
  run.MakeImplicit();
  OK(TSSetFromOptions(run.ts));
  OK(TSForwardSetSensitivities(run.ts, 1, sensitivity));
  OK(TSSolve(run.ts, run.app.x));
  OK(MatGetColumnVector(sensitivity, run.app.f, 0));
  return Gather(run.app.f);
}

testing::AssertionResult Agree(const Values &ours, const Values &newtons)
{
  if (Norm(newtons) > 0 && Distance(ours, newtons) <= 1e-6 * Norm(newtons)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << Distance(ours, newtons) << " from Newton's, of norm " << Norm(newtons);
}

const char *const thetaMethods[] = {"-pc_type jacobi -ts_type beuler", "-pc_type jacobi -ts_type cn",
                                    "-pc_type jacobi -ts_type theta -ts_theta_theta 0.7"};

TEST_P(Type, AdjointsAgreeWithNewtons)
{
  for (const std::string method : thetaMethods)
    for (const char *checkpoints :
         {" -ts_trajectory_solution_only 0", " -ts_trajectory_solution_only 1", " -ts_trajectory_stride 3"}) {
      const std::string more = method + checkpoints;
      EXPECT_TRUE(Agree(Adjoint(Options(more), false), Adjoint(Newton(more), false))) << more;
    }
}

TEST_P(Type, SecondOrderAdjointsAgreeWithNewtons)
{
  if (Ranks() > 1) GTEST_SKIP() << "PETSc's own are sequential";
  for (const std::string method : {thetaMethods[0], thetaMethods[1]}) {
    const std::string more = method + " -ts_trajectory_solution_only 0";
    EXPECT_TRUE(Agree(Adjoint(Options(more), true), Adjoint(Newton(more), true))) << more;
  }
}

TEST_P(Type, ForwardSensitivitiesAgreeWithNewtons)
{
  for (const char *method : thetaMethods)
    EXPECT_TRUE(Agree(Tangent(Options(method)), Tangent(Newton(method)))) << method;
}

TEST_P(Type, PCIsSetUpOncePerJacobian)
{
  Evolution run(Options("-ts_type beuler"));
  run.MakeImplicit();
  OK(TSSetFromOptions(run.ts));
  const CountedPC pc(run.snes);
  OK(TSSolve(run.ts, run.app.x));
  // nesterov has no use for the one that shows whether they change the equations.
  EXPECT_EQ(pc.setUps, run.jacobians - Is(SNESNESTEROV));
  if (Is(SNESLAGQN)) {
    EXPECT_LT(pc.setUps, Evolution::steps);
  }
}

TEST_P(Type, ResidualThatRewritesTheMatrixCostsNoMoreSetUpsThanNewtons)
{
  const auto solve = [](const std::string &options, PetscReal growth, int *setUps) {
    Evolution run(options);
    run.MakeLinear(growth);
    OK(TSSetFromOptions(run.ts));
    const CountedPC pc(run.snes);
    OK(TSSolve(run.ts, run.app.x));
    *setUps = pc.setUps;
    return Gather(run.app.x);
  };
  for (const char *method : {"-ts_type beuler", "-ts_type cn"})
    for (const PetscReal growth : {0, 1}) {
      int ours = 0, newtons = 0;
      EXPECT_TRUE(Agree(solve(Options(method), growth, &ours), solve(Newton(method), growth, &newtons))) << method;
      EXPECT_LE(ours, newtons) << method << ", growth " << growth;
    }
}

TEST_P(Type, BoundsHoldInEveryTimeStep)
{
  const auto solve = [](const std::string &options) {
    Evolution run(options + " -ts_type beuler");
    OwnedVec lower = run.Unit(0), upper = run.Unit(0);
    OK(VecSet(lower, 0.05));
    OK(VecSet(upper, 0.25));
    run.MakeImplicit();
    OK(SNESSetType(run.snes, SNESVINEWTONRSLS));
    OK(TSVISetVariableBounds(run.ts, lower, upper));
    OK(TSSetFromOptions(run.ts));
    OK(TSSolve(run.ts, run.app.x));
    return Gather(run.app.x);
  };
  const Values ours = solve(Options());
  EXPECT_TRUE(Agree(ours, solve("")));
  EXPECT_GT(std::count(ours.begin(), ours.end(), PetscScalar(0.25)), 0);
}

// u' = u^2 from 1 has no implicit Euler step longer than a quarter.
TEST_P(Type, HopelessTimeStepFailsQuicklyIfItWillBeRetried)
{
  if (Is(SNESNESTEROV)) GTEST_SKIP() << "has no rescue";
  Evolution run(Options("-ts_type beuler -ts_max_steps 1 -ts_max_snes_failures -1"));
  Equations &equations = run.app.equations;
  equations.A = FreeChain(8, 1).A;
  equations.b.assign(8, 0);
  equations.g = [](PetscScalar u) { return -u * u; };
  equations.slope = [](PetscScalar u) { return -2.0 * u; };
  OK(VecSet(run.app.x, 1.1));
  OK(TSSetTimeStep(run.ts, 0.5));
  run.MakeImplicit();
  OK(TSSetFromOptions(run.ts));
  const std::string decisions = Decisions(run.snes, [&] { OK(TSSolve(run.ts, run.app.x)); });
  PetscReal time;
  OK(TSGetTime(run.ts, &time));
  EXPECT_EQ(time, 0.125);
  EXPECT_FALSE(Says(decisions, {"pseudo-time"}));
  EXPECT_LE(run.jacobians, 25);
}

} // namespace
} // namespace momentum::test
