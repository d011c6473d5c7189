// Uses of a SNES that newtonls takes in its stride, and that would crash or hang a solver that assumes too much.
#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

const TimeStep steady;

// The monitor reads the Krylov basis from the data of the KSP's type.
TEST_P(AnyType, SurvivesTheKrylovMonitorOfGmres)
{
  const Real load = 10;
  for (const std::string &pc : {Lu(), Ilu()})
    for (const std::string &type : {newtonls, Ours()}) {
      Host host(Conduction({4, 4}, steady, load), type + pc + " -ksp_gmres_krylov_monitor -nox");
      EXPECT_TRUE(Solved(host, host.Solve())) << type << pc;
    }
}

// Only the last rank's matrix changes its state, so no rank may decide alone to assemble or to set up.
TEST_P(AnyType, SurvivesAResidualThatTouchesTheMatrixOnOneRank)
{
  for (const bool erases : {false, true})
    for (const std::string &type : {newtonls, Ours()}) {
      Real load = 0;
      Host host(Conduction({6, 6}, steady, load), type + (erases ? Ilu() : Lu()));
      host.onResidual = [&](SNES, const Values &) {
        if (Rank() != Ranks() - 1 || host.total.jacobians == 0) return PETSC_SUCCESS;
        return erases ? MatZeroEntries(host.matrix) : PetscObjectStateIncrease(AsObject(Mat(host.matrix)));
      };
      const Outcome outcome = host.Repeat(3, [&](int k, const Values &) { load = 10 * (k + 1); });
      EXPECT_TRUE(Solved(host, outcome)) << type << (erases ? ", erased" : "");
      EXPECT_LE(outcome.jacobians, 30) << type;
    }
}

} // namespace
} // namespace momentum::test
