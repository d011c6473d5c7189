// The updates against dense matrices built from their definitions, and what they cost.
#include "lagqn/system.hpp"

namespace
{
long reductions = 0;
}

extern "C" int(MPI_Allreduce)(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  ++reductions;
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

namespace momentum::test
{
namespace
{

const std::string wholeSteps = "-snes_type lagqn -snes_lagqn_refresh periodic -snes_linesearch_type basic "
                               "-ksp_type preonly -snes_rtol 0 -snes_stol 0 ";

Reals Times(const Dense &matrix, const Reals &v)
{
  Reals product;
  for (const Reals &row : matrix) product.push_back(Dot(row, v));
  return product;
}

Reals Eliminate(Dense matrix, Reals b)
{
  for (size_t k = 0; k < b.size(); ++k)
    for (size_t i = 0; i < b.size(); ++i) {
      if (i == k) continue;
      const PetscReal multiplier = matrix[i][k] / matrix[k][k];
      matrix[i] = Combine(1, matrix[i], -multiplier, matrix[k]);
      b[i] -= multiplier * b[k];
    }
  for (size_t k = 0; k < b.size(); ++k) b[k] /= matrix[k][k];
  return b;
}

struct Reference {
  std::string update;
  Dense jacobian, S, Z; // pairs as rows, oldest first

  // The inverse after the first k updates, applied to v.
  Reals Apply(size_t k, const Reals &v) const
  {
    if (k == 0 || update == "none") return Eliminate(jacobian, v);
    if (update == "multisecant") return Multisecant(v);
    const Reals &s = S[k - 1], &z = Z[k - 1];
    if (update == "broyden") { // equation 7
      const Reals Hv = Apply(k - 1, v), Hz = Apply(k - 1, z);
      return Combine(1, Hv, Dot(s, Hv) / Dot(s, Hz), Combine(1, s, -1, Hz));
    }
    const Reals inner = Apply(k - 1, Combine(1, v, -Dot(s, v) / Dot(s, z), z)); // equation 8
    return Combine(1, inner, (Dot(s, v) - Dot(z, inner)) / Dot(s, z), s);
  }

  Reals Multisecant(const Reals &v) const
  {
    Dense products;
    for (const Reals &s : S) products.push_back(Times(Z, s));
    const Reals a = Eliminate(products, Times(S, v));
    Reals rest = v, along(v.size());
    for (size_t i = 0; i < a.size(); ++i) {
      rest = Combine(1, rest, -a[i], Z[i]);
      along = Combine(1, along, a[i], S[i]);
    }
    return Combine(1, Eliminate(jacobian, rest), 1, along);
  }
};

class Update : public testing::TestWithParam<std::string>
{
protected:
  void ExpectDefinition(size_t lag, size_t depth, PetscReal damping = 1) const
  {
    const Formula formula = Chain(2, 0.7);
    Reals x{1.8, 1, 2, 1.3, 1.7, 0.9, 1.5, 2.1, 1, 1.6};
    System system(formula, x,
                  wholeSteps + "-snes_max_it 8 -snes_lagqn_update " + GetParam() + " -snes_lagqn_lag " +
                      std::to_string(lag) + " -snes_lagqn_depth " + std::to_string(depth) +
                      " -snes_linesearch_damping " + std::to_string(damping));
    ASSERT_EQ(system.Solve().iterations, 8);
    Reference reference;
    std::vector<PetscInt> assemblies;
    for (size_t k = 0; k < 8; ++k) {
      if (k % (lag + 1) == 0) {
        reference = {GetParam(), Differentiate(formula, x), {}, {}};
        assemblies.push_back(k);
      }
      const Reals f = Evaluate(formula, x), &next = system.iterates[k + 1], y = reference.Apply(reference.S.size(), f);
      EXPECT_LT(Norm(Combine(1, Combine(1, x, -damping, y), -1, next)), 1e-5 * Norm(y)) << "step " << k;
      reference.S.push_back(Combine(1, next, -1, x));
      reference.Z.push_back(Combine(1, Evaluate(formula, next), -1, f));
      if (reference.S.size() > depth)
        for (Dense *pairs : {&reference.S, &reference.Z}) pairs->erase(pairs->begin());
      x = next;
    }
    EXPECT_EQ(system.assembledAt, assemblies);
    PetscInt linearSolves;
    OK(SNESGetLinearSolveIterations(system.snes, &linearSolves));
    EXPECT_EQ(linearSolves, 8);
  }
};

TEST_P(Update, FollowsItsDefinition)
{
  ExpectDefinition(4, 10);
}

TEST_P(Update, FollowsItsDefinitionWithDampedSteps)
{
  ExpectDefinition(3, 10, 0.5);
}

TEST_P(Update, ForgetsItsOldestPair)
{
  ExpectDefinition(7, 2);
}

TEST_P(Update, WorksWithEverySearchAndBothRefreshes)
{
  for (const std::string search : {"safecp", "bt", "cp", "basic", "nleqerr"})
    for (const std::string refresh : {"adaptive", "periodic"}) {
      std::string options = "-snes_type lagqn -snes_lagqn_update " + GetParam();
      options.append(" -snes_lagqn_refresh ").append(refresh).append(" -snes_linesearch_type ").append(search);
      System system(Chain(2), Reals(10, 2), options);
      const Result result = system.Solve();
      EXPECT_TRUE(result.Solved()) << search << ", " << refresh << ": " << result;
      EXPECT_LE(result.iterations, 30) << search << ", " << refresh;
      EXPECT_LT(system.assembledAt.size(), static_cast<size_t>(result.iterations)) << search << ", " << refresh;
    }
}

// Every duplicate of a vector takes a reference to what is composed with it.
TEST_P(Update, HoldsAtMostTwoVectorsForEachPairAndTenMore)
{
  System system(Chain(2, 0.7), Reals(10, 3),
                "-snes_type lagqn -ksp_type preonly -snes_lagqn_depth 3 -snes_lagqn_update " + GetParam());
  OwnedIS marker;
  PetscInt references;
  OK(ISCreateStride(PETSC_COMM_WORLD, 1, 0, 1, marker.Out()));
  for (const OwnedVec *v : {&system.x, &system.f}) OK(PetscObjectCompose(v->Object(), "marker", marker.Object()));
  ASSERT_TRUE(system.Solve().Solved());
  OK(PetscObjectGetReference(marker.Object(), &references));
  EXPECT_EQ(references - 3, GetParam() == "none" ? 9 : 2 * 3 + 10);
}

INSTANTIATE_TEST_SUITE_P(, Update, testing::Values("multisecant", "lbfgs", "broyden", "none"),
                         [](const auto &info) { return info.param; });

TEST(Multisecant, ProductsNeedNoReductionOfTheirOwn)
{
  if (PetscDefined(USE_DEBUG)) GTEST_SKIP() << "argument checks add reductions";
  const auto count = [](const std::string &update) {
    System system(Chain(2), Reals(10, 1.5),
                  wholeSteps + "-snes_max_it 6 -snes_lagqn_lag 9 -snes_lagqn_update " + update);
    OK(SNESSetUp(system.snes));
    const long before = reductions;
    EXPECT_EQ(system.Solve().iterations, 6);
    return reductions - before;
  };
  count("none"); // the first solve of a run sets up more
  const long withoutPairs = count("none");
  if (withoutPairs == 0) GTEST_SKIP() << "this PETSc reduces through another MPI function";
  EXPECT_LE(count("multisecant"), withoutPairs);
}

TEST(Multisecant, DependentPairsAreHarmless)
{
  // All iterates lie on one line.
  System system(Uncoupled([](Number x) { return x * x * x + x - 2.; }), Reals(4, 5),
                wholeSteps + "-snes_lagqn_lag 100 -snes_rtol 1e-8");
  const Result result = system.Solve();
  EXPECT_TRUE(result.Solved()) << result;
  EXPECT_LE(result.iterations, 12);
}

TEST(NoUpdate, WithLagZeroIsNewtonStepForStep)
{
  for (const std::string search : {"bt", "cp", "basic", "safecp"}) {
    const std::string common = " -pc_type jacobi -snes_linesearch_type " + search;
    const auto iterates = [&](const std::string &method) {
      System system(Chain(9, 0.7), Reals(10, 1), method + common);
      EXPECT_TRUE(system.Solve().Solved()) << method << ", " << search;
      return std::make_pair(system.iterates, system.residuals);
    };
    const auto newton = iterates("-snes_type newtonls -snes_stol 0");
    EXPECT_EQ(iterates("-snes_type lagqn -snes_lagqn_update none -snes_lagqn_refresh periodic -snes_lagqn_lag 0 "
                       "-snes_stol 0"),
              newton)
        << search;
  }
}

} // namespace
} // namespace momentum::test
