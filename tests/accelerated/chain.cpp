#include "accelerated/chain.hpp"

#include <numeric>

namespace momentum::test
{

Values Chain::Residual(const Values &u) const
{
  Values f(size);
  for (int i = 0; i < size; ++i) {
    const PetscReal neighbours = (i > 0 ? left * u[i - 1] : 0) + (i + 1 < size ? right * u[i + 1] : 0);
    f[i] = scale(i) * (diagonal * u[i] - neighbours + cubic * u[i] * u[i] * u[i] - Load(i));
  }
  return f;
}

PetscReal Chain::Energy(const Values &u) const
{
  PetscReal energy = 0;
  for (int i = 0; i < size; ++i)
    energy += u[i] * (diagonal * u[i] / 2 - (i > 0 ? left * u[i - 1] : 0) + cubic * u[i] * u[i] * u[i] / 4 - Load(i));
  return energy;
}

PetscReal Dot(const Values &a, const Values &b)
{
  return std::inner_product(a.begin(), a.end(), b.begin(), PetscReal(0));
}

PetscReal Norm(const Values &a)
{
  return PetscSqrtReal(Dot(a, a));
}

Values Add(const Values &a, PetscReal factor, const Values &b)
{
  Values sum = a;
  for (size_t i = 0; i < a.size(); ++i) sum[i] += factor * b[i];
  return sum;
}

ChainSolver::ChainSolver(Chain problem, const std::string &options, Layout layout)
    : chain(std::move(problem)), options_(options)
{
  OK(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, chain.size, x.Out()));
  if (layout == Layout::Nested) {
    const OwnedVec part = std::move(x);
    Vec parts[] = {part};
    OK(VecCreateNest(PETSC_COMM_WORLD, 1, nullptr, parts, x.Out()));
  }
  OwnedVec f;
  OwnedMat J;
  OK(VecDuplicate(x, f.Out()));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, chain.size, chain.size, 3, nullptr, 2, nullptr,
                  J.Out()));
  const auto residual = [](SNES, Vec u, Vec result, void *context) -> PetscErrorCode {
    auto &self = *static_cast<ChainSolver *>(context);
    ++self.residuals;
    self.Scatter(self.chain.Residual(self.Gather(u)), result);
    return PETSC_SUCCESS;
  };
  const auto jacobian = [](SNES, Vec u, Mat, Mat matrix, void *context) -> PetscErrorCode {
    auto &self = *static_cast<ChainSolver *>(context);
    ++self.jacobians;
    self.Assemble(u, matrix);
    return PETSC_SUCCESS;
  };
  OK(SNESCreate(PETSC_COMM_WORLD, snes.Out()));
  OK(SNESSetFunction(snes, f, residual, this));
  OK(SNESSetJacobian(snes, J, J, jacobian, this));
  OK(SNESSetFromOptions(snes));
}

// Through MPI's profiling entry, so that PETSc counts only the solver's reductions.
Values ChainSolver::Gather(Vec v) const
{
  Values all(chain.size);
  PetscInt begin, end;
  const PetscScalar *entries;
  OK(VecGetOwnershipRange(v, &begin, &end));
  OK(VecGetArrayRead(v, &entries));
  for (PetscInt i = begin; i < end; ++i) all[i] = PetscRealPart(entries[i - begin]);
  OK(VecRestoreArrayRead(v, &entries));
  PMPI_Allreduce(MPI_IN_PLACE, all.data(), chain.size, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD);
  return all;
}

void ChainSolver::Scatter(const Values &values, Vec v) const
{
  PetscInt begin, end;
  PetscScalar *entries;
  OK(VecGetOwnershipRange(v, &begin, &end));
  OK(VecGetArray(v, &entries));
  for (PetscInt i = begin; i < end; ++i) entries[i - begin] = values[i];
  OK(VecRestoreArray(v, &entries));
}

void ChainSolver::Assemble(Vec u, Mat matrix) const
{
  const Values all = Gather(u);
  PetscInt begin, end;
  OK(VecGetOwnershipRange(u, &begin, &end));
  for (PetscInt i = begin; i < end; ++i) {
    const PetscReal s = chain.scale(static_cast<int>(i));
    const PetscInt columns[] = {i - 1, i, i + 1 < chain.size ? i + 1 : -1};
    const PetscScalar row[] = {-s * chain.left, s * (chain.diagonal + 3 * chain.cubic * all[i] * all[i]),
                               -s * chain.right};
    OK(MatSetValues(matrix, 1, &i, 3, columns, row, INSERT_VALUES));
  }
  OK(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

void ChainSolver::UseObjective()
{
  const auto objective = [](SNES, Vec u, PetscReal *energy, void *context) -> PetscErrorCode {
    auto &self = *static_cast<ChainSolver *>(context);
    *energy = self.chain.Energy(self.Gather(u));
    return PETSC_SUCCESS;
  };
  OK(SNESSetObjective(snes, objective, this));
}

SNESConvergedReason ChainSolver::Solve()
{
  SNESConvergedReason reason;
  OK(VecZeroEntries(x));
  OK(SNESSolve(snes, nullptr, x));
  OK(SNESGetConvergedReason(snes, &reason));
  return reason;
}

PetscReal ChainSolver::RelativeResidual() const
{
  return Norm(chain.Residual(Solution())) / Norm(chain.Residual(Values(chain.size)));
}

PetscInt ChainSolver::Iterations() const
{
  PetscInt iterations;
  OK(SNESGetIterationNumber(snes, &iterations));
  return iterations;
}

} // namespace momentum::test
