#include "uzawa/system.hpp"

#include "petsc/shell_matrix.hpp"
#include "vector/noise.hpp"

#include <algorithm>
#include <numeric>

namespace momentum::test
{

System::System(const Model &model, Layout layout) : comm(layout.comm), rowOf_(model.n + model.m)
{
  int rank, ranks;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  const PetscInt size = model.n + model.m;
  Dice dice(layout.seed);
  std::iota(rowOf_.begin(), rowOf_.end(), 0);
  for (PetscInt i = 1; layout.seed && i < size; ++i) std::swap(rowOf_[i], rowOf_[dice.Below(i + 1)]);
  std::vector<PetscInt> cuts(ranks + 1, size);
  for (int r = 0; r < ranks; ++r) cuts[r] = layout.seed && r > 0 ? dice.Below(size + 1) : size * r / ranks;
  if (!layout.seed && ranks > 2) cuts[2] = cuts[1];
  for (PetscInt &cut : cuts) cut -= cut < model.n ? cut % model.components : 0;
  std::sort(cuts.begin(), cuts.end());
  begin_ = cuts[rank];
  end_ = cuts[rank + 1];

  std::vector<PetscInt> rows[2];
  for (PetscInt i = 0; i < size; ++i)
    if (rowOf_[i] >= begin_ && rowOf_[i] < end_) rows[i >= model.n].push_back(rowOf_[i]);
  for (const int block : {0, 1}) {
    std::sort(rows[block].begin(), rows[block].end());
    OK(ISCreateGeneral(comm, rows[block].size(), rows[block].data(), PETSC_COPY_VALUES,
                       (block ? constraint : primal).Out()));
  }
  K = Assemble(model);
  OK(MatCreateVecs(K, x.Out(), b.Out()));
  if (model.constantPressureIsNull) {
    Handle<MatNullSpace, MatNullSpaceDestroy> nullSpace;
    OK(VecISSet(x, constraint, 1));
    OK(VecNormalize(x, nullptr));
    const OwnedVec constant = Copy(x);
    Vec basis = constant;
    OK(MatNullSpaceCreate(comm, PETSC_FALSE, 1, &basis, nullSpace.Out()));
    OK(MatSetNullSpace(K, nullSpace));
  }
  OK(FillWithNoise(x));
  OK(MatMult(K, x, b));
  solution = Copy(x);
  OK(VecZeroEntries(x));
}

OwnedMat System::Assemble(const Model &model) const
{
  OwnedMat A;
  const PetscInt local = end_ - begin_, size = model.n + model.m;
  std::vector<PetscInt> counts[2] = {std::vector<PetscInt>(local), std::vector<PetscInt>(local)};
  const auto owns = [this](PetscInt i) { return rowOf_[i] >= begin_ && rowOf_[i] < end_; };
  for (const auto &[at, value] : model.entries)
    if (owns(at.first)) ++counts[!owns(at.second)][rowOf_[at.first] - begin_];
  OK(MatCreateAIJ(comm, local, local, size, size, 0, counts[0].data(), 0, counts[1].data(), A.Out()));
  OK(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (const auto &[at, value] : model.entries)
    if (const PetscInt row = rowOf_[at.first]; row >= begin_ && row < end_)
      OK(MatSetValue(A, row, rowOf_[at.second], value, INSERT_VALUES));
  OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return A;
}

KSP System::Configure(const std::string &given, Mat pmat)
{
  options.reset();
  options = std::make_unique<ScopedOptions>("-ksp_type uzawa -ksp_rtol 1e-8 " + given);
  OK(KSPCreate(comm, ksp.Out()));
  OK(KSPSetOperators(ksp, K, pmat ? pmat : static_cast<Mat>(K)));
  OK(KSPSetFromOptions(ksp));
  return ksp;
}

KSPConvergedReason System::Solve()
{
  KSPConvergedReason reason;
  OK(KSPSolve(ksp, b, x));
  OK(KSPGetConvergedReason(ksp, &reason));
  return reason;
}

void System::ExpectSolved(const std::string &given, PetscInt iterations)
{
  SCOPED_TRACE(given);
  Configure(given);
  ExpectSolved(iterations);
}

void System::ExpectSolved(PetscInt iterations)
{
  PetscReal tolerance;
  OK(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
  EXPECT_GT(Solve(), 0);
  EXPECT_LE(RelativeResidual(), 1.001 * tolerance);
  EXPECT_LE(Iterations(), iterations);
}

void System::ExpectTransposeSolved(PetscInt iterations)
{
  const OwnedVec product = Copy(b);
  OK(KSPSolveTranspose(ksp, b, x));
  OK(MatMultTranspose(K, x, product));
  EXPECT_LE(RelativeDistance(product, b), 1.001e-8);
  EXPECT_LE(Iterations(), iterations);
}

PetscReal System::RelativeResidual() const
{
  const OwnedVec product = Copy(b);
  OK(MatMult(K, x, product));
  return RelativeDistance(product, b);
}

PetscReal System::BlockError() const
{
  PetscReal worst = 0;
  for (IS other : std::initializer_list<IS>{primal, constraint}) {
    const OwnedVec part = Copy(x), exact = Copy(solution);
    for (Vec v : std::initializer_list<Vec>{part, exact}) OK(VecISSet(v, other, 0));
    worst = std::max(worst, RelativeDistance(part, exact));
  }
  return worst;
}

PetscInt System::Iterations() const
{
  PetscInt iterations;
  OK(KSPGetIterationNumber(ksp, &iterations));
  return iterations;
}

std::string System::View() const
{
  return ViewerOutput([&](PetscViewer viewer) { OK(KSPView(ksp, viewer)); });
}

PC System::Preconditioner() const
{
  PC pc;
  OK(KSPGetPC(ksp, &pc));
  return pc;
}

KSP System::Inner(int split) const
{
  KSP *solvers;
  OK(PCFieldSplitGetSubKSP(Preconditioner(), nullptr, &solvers));
  KSP solver = solvers[split];
  OK(PetscFree(solvers));
  return solver;
}

std::string System::InnerPCType(int split) const
{
  PC pc;
  PCType type;
  OK(KSPGetPC(Inner(split), &pc));
  OK(PCGetType(pc, &type));
  return type;
}

PetscReal Norm(Vec v)
{
  PetscReal norm;
  OK(VecNorm(v, NORM_2, &norm));
  return norm;
}

OwnedVec Copy(Vec v)
{
  OwnedVec copy;
  OK(VecDuplicate(v, copy.Out()));
  OK(VecCopy(v, copy));
  return copy;
}

PetscReal RelativeDistance(Vec v, Vec reference)
{
  const OwnedVec difference = Copy(v);
  OK(VecAXPY(difference, -1, reference));
  return Norm(difference) / Norm(reference);
}

OwnedMat MatrixFree(Mat A)
{
  PetscErrorCode (*multiply)(Mat, Vec, Vec) = [](Mat shell, Vec x, Vec y) {
    Mat inner;
    const PetscErrorCode code = MatShellGetContext(shell, &inner);
    return code ? code : MatMult(inner, x, y);
  };
  OwnedMat shell;
  PetscInt local;
  OK(MatGetLocalSize(A, &local, nullptr));
  OK(MatCreateShell(CommOf(A), local, local, PETSC_DETERMINE, PETSC_DETERMINE, A, shell.Out()));
  OK(SetShellMultiply(shell, multiply));
  return shell;
}

} // namespace momentum::test
