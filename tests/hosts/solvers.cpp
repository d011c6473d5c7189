#include "hosts/solvers.hpp"

namespace momentum::test
{
namespace
{

std::string NameOf(const testing::TestParamInfo<const char *> &info)
{
  return info.param;
}

} // namespace

INSTANTIATE_TEST_SUITE_P(, Adaptive, testing::Values(SNESLAGQN, SNESARDM), NameOf);
INSTANTIATE_TEST_SUITE_P(, AnyType, testing::Values(SNESLAGQN, SNESARDM, SNESNESTEROV), NameOf);

CountingPC::CountingPC(PC shell, PCType type, Mat source) : source_(source)
{
  OK(PCCreate(CommOf(shell), inner_.Out()));
  OK(PCSetOptionsPrefix(inner_, "inner_"));
  OK(PCSetType(inner_, type));
  OK(PCSetType(shell, PCSHELL));
  OK(PCShellSetContext(shell, this));
  OK(PCShellSetSetUp(shell, SetUp));
  OK(PCShellSetApply(shell, Apply));
}

// Works on a copy, or the inner preconditioner would renew itself while the shell is lagged.
PetscErrorCode CountingPC::SetUp(PC shell)
{
  CountingPC *self;
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &self));
  PetscCall(PCGetOperators(shell, nullptr, &P));
  if (self->source_) P = self->source_;
  ++self->setups;
  if (self->copy_) PetscCall(MatCopy(P, self->copy_, SAME_NONZERO_PATTERN));
  else PetscCall(MatDuplicate(P, MAT_COPY_VALUES, self->copy_.Out()));
  PetscCall(PCSetOperators(self->inner_, self->copy_, self->copy_));
  PetscCall(PCSetUp(self->inner_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CountingPC::Apply(PC shell, Vec b, Vec x)
{
  CountingPC *self;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &self));
  ++self->applications;
  PetscCall(PCApply(self->inner_, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::test
