#include "contract/probes.hpp"

namespace momentum::test
{

INSTANTIATE_TEST_SUITE_P(, Type, testing::Values(SNESLAGQN, SNESARDM, SNESNESTEROV),
                         [](const testing::TestParamInfo<std::string> &type) { return type.param; });

KSP KSPOf(SNES snes)
{
  KSP ksp;
  OK(SNESGetKSP(snes, &ksp));
  return ksp;
}

PC PCOf(SNES snes)
{
  PC pc;
  OK(KSPGetPC(KSPOf(snes), &pc));
  return pc;
}

std::string Decisions(SNES snes, const std::function<void()> &solve)
{
  return ViewerOutput([&](PetscViewer viewer) {
    for (auto set : {SNESLagQNSetMonitor, SNESARDMSetMonitor, SNESNesterovSetMonitor}) OK(set(snes, viewer));
    solve();
    for (auto set : {SNESLagQNSetMonitor, SNESARDMSetMonitor, SNESNesterovSetMonitor}) OK(set(snes, nullptr));
  });
}

testing::AssertionResult Says(const std::string &text, const std::vector<std::string> &phrases)
{
  for (const std::string &phrase : phrases)
    if (text.find(phrase) == std::string::npos)
      return testing::AssertionFailure() << "no '" << phrase << "' in '" << text.substr(0, 1500) << "'";
  return testing::AssertionSuccess();
}

CountedPC &CountedPC::Of(PC shell)
{
  CountedPC *self = nullptr;
  OK(PCShellGetContext(shell, &self));
  return *self;
}

CountedPC::CountedPC(SNES snes)
{
  const PC pc = PCOf(snes);
  OK(PCCreate(CommOf(snes), inner_.Out()));
  OK(PCSetType(pc, PCSHELL));
  OK(PCShellSetContext(pc, this));
  OK(PCShellSetSetUp(pc, [](PC shell) {
    return Guarded([&] {
      Mat A, P;
      OK(PCGetOperators(shell, &A, &P));
      OK(PCSetOperators(Of(shell).inner_, A, P));
      OK(PCSetUp(Of(shell).inner_));
      ++Of(shell).setUps;
    });
  }));
  OK(PCShellSetApply(pc, [](PC shell, Vec b, Vec x) {
    ++Of(shell).applications;
    return PCApply(Of(shell).inner_, b, x);
  }));
  OK(PCShellSetApplyTranspose(pc, [](PC shell, Vec b, Vec x) { return PCApplyTranspose(Of(shell).inner_, b, x); }));
}

Equations FreeChain(PetscInt n, PetscReal stiffness)
{
  Equations chain = Chain(n);
  chain.A.assign(n, Values(n));
  for (PetscInt i = 1; i < n; ++i) {
    chain.A[i][i - 1] = chain.A[i - 1][i] = -stiffness;
    for (const PetscInt end : {i - 1, i}) chain.A[end][end] += stiffness;
  }
  chain.PlantRoot(chain.root);
  return chain;
}

} // namespace momentum::test
