// The options, setters and getters that our SNES types share.
#include "contract/probes.hpp"

namespace momentum::test
{
namespace
{

using Settings =
    std::tuple<PetscInt, PetscReal, bool, bool, bool, bool, SNESMomentumPersistenceType, SNESMomentumIterationsType>;

Settings Read(SNES snes)
{
  PetscInt memory;
  PetscReal cost;
  PetscBool keepsPC, rescue, confirm, finalJacobian;
  SNESMomentumPersistenceType persistence;
  SNESMomentumIterationsType iterations;
  OK(SNESMomentumGetMemory(snes, &memory));
  OK(SNESMomentumGetAssemblyCost(snes, &cost));
  OK(SNESMomentumGetKeepPreconditioner(snes, &keepsPC));
  OK(SNESMomentumGetRescue(snes, &rescue));
  OK(SNESMomentumGetConfirm(snes, &confirm));
  OK(SNESMomentumGetFinalJacobian(snes, &finalJacobian));
  OK(SNESMomentumGetPersistence(snes, &persistence));
  OK(SNESMomentumGetIterations(snes, &iterations));
  return {memory, cost, keepsPC, rescue, confirm, finalJacobian, persistence, iterations};
}

void Change(SNES snes)
{
  OK(SNESMomentumSetMemory(snes, 3));
  OK(SNESMomentumSetAssemblyCost(snes, 2.5));
  OK(SNESMomentumSetKeepPreconditioner(snes, PETSC_FALSE));
  OK(SNESMomentumSetRescue(snes, PETSC_FALSE));
  OK(SNESMomentumSetConfirm(snes, PETSC_FALSE));
  OK(SNESMomentumSetFinalJacobian(snes, PETSC_TRUE));
  OK(SNESMomentumSetPersistence(snes, SNES_MOMENTUM_PERSISTENCE_BRIEF));
  OK(SNESMomentumSetIterations(snes, SNES_MOMENTUM_ITERATIONS_NEWTON));
}

const Settings changed{
    3, 2.5, false, false, false, true, SNES_MOMENTUM_PERSISTENCE_BRIEF, SNES_MOMENTUM_ITERATIONS_NEWTON};

TEST_P(Type, SharedSettersSurviveOptionsSolvesAndAReset)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  const auto [memory, cost, keepsPC, rescue, confirm, finalJacobian, persistence, iterations] = Read(app.snes);
  EXPECT_TRUE(memory > 0 && cost == PETSC_DECIDE && keepsPC && rescue && confirm && !finalJacobian);
  EXPECT_TRUE(persistence == SNES_MOMENTUM_PERSISTENCE_AUTO && iterations == SNES_MOMENTUM_ITERATIONS_AUTO);
  Change(app.snes);
  app.SetFromOptions();
  EXPECT_TRUE(Solves(app));
  EXPECT_TRUE(Says(ViewerOutput([&](PetscViewer viewer) { OK(SNESView(app.snes, viewer)); }),
                   {"assembly cost: 2.5", "rescue: off", "confirmation: off", "persistence: brief",
                    "iterations: newton", "at the solution"}));
  OK(SNESReset(app.snes));
  EXPECT_EQ(Read(app.snes), changed);
}

TEST_P(Type, SharedOptionsHonourThePrefix)
{
  Application app(
      Chain(),
      "-snes_momentum_memory 5" +
          Prefixed("own_", Options("-snes_momentum_memory 3 -snes_momentum_assembly_cost 2.5 "
                                   "-snes_momentum_rescue false -snes_momentum_confirm false "
                                   "-snes_momentum_final_jacobian -snes_momentum_persistence brief "
                                   "-snes_momentum_iterations newton -snes_momentum_keep_preconditioner false")));
  OK(SNESSetOptionsPrefix(app.snes, "own_"));
  app.SetFromOptions();
  EXPECT_EQ(Read(app.snes), changed);
}

TEST_P(Type, AssemblyCostHasTwoWords)
{
  for (const auto &[word, value] :
       {std::pair<const char *, PetscReal>{"timed", SNES_MOMENTUM_COST_TIMED}, {"decide", PETSC_DECIDE}}) {
    Application app(Chain(), Options("-snes_momentum_assembly_cost ") + word);
    OK(SNESSetType(app.snes, GetParam().c_str()));
    Change(app.snes);
    EXPECT_TRUE(Solves(app));
    EXPECT_EQ(std::get<1>(Read(app.snes)), value);
  }
}

TEST_P(Type, BadSharedValuesAreRefusedByName)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  Change(app.snes);
  for (const PetscInt solves : {-1, 100000})
    EXPECT_TRUE(Says(ErrorMessage([&] { return SNESMomentumSetMemory(app.snes, solves); }),
                     {GetParam(), "-snes_momentum_memory"}));
  for (const PetscReal steps : {-3.0, static_cast<double>(NAN), HUGE_VAL})
    EXPECT_TRUE(Says(ErrorMessage([&] { return SNESMomentumSetAssemblyCost(app.snes, steps); }),
                     {GetParam(), "-snes_momentum_assembly_cost"}));
  EXPECT_TRUE(Says(
      ErrorMessage([&] { return SNESMomentumSetPersistence(app.snes, static_cast<SNESMomentumPersistenceType>(3)); }),
      {"SetPersistence"}));
  EXPECT_TRUE(Says(
      ErrorMessage([&] { return SNESMomentumSetIterations(app.snes, static_cast<SNESMomentumIterationsType>(3)); }),
      {"SetIterations"}));
  EXPECT_TRUE(Says(ErrorMessage([&] { return SNESMomentumGetMemory(app.snes, nullptr); }), {"Null"}));
  EXPECT_EQ(Read(app.snes), changed);
}

TEST_P(Type, SharedSettersIgnoreAnotherTypeAndGettersRefuseIt)
{
  Application app(Chain(), Options());
  app.SetFromOptions();
  OK(SNESSetType(app.snes, SNESNEWTONLS));
  Change(app.snes);
  PetscBool rescue;
  EXPECT_TRUE(Says(ErrorMessage([&] { return SNESMomentumGetRescue(app.snes, &rescue); }), {"lagqn", "SNESSetType"}));
}

} // namespace
} // namespace momentum::test
