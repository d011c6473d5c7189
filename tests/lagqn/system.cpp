#include "lagqn/system.hpp"

#include <numeric>

namespace momentum::test
{
namespace
{

// No exception may cross PETSc.
template <class Body>
PetscErrorCode InCallback(void *context, Body body)
{
  try {
    body(*static_cast<System *>(context));
  } catch (const std::exception &) {
    return PETSC_ERR_USER;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode Residual(SNES, Vec x, Vec f, void *context)
{
  return InCallback(context, [&](System &system) {
    ++system.residuals;
    Scatter(Evaluate(system.formula, Gather(x)), f);
  });
}

PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *context)
{
  return InCallback(context, [&](System &system) {
    PetscInt iteration, begin, end;
    OK(SNESGetIterationNumber(snes, &iteration));
    system.assembledAt.push_back(iteration);
    Dense entries = Differentiate(system.formula, Gather(x));
    if (system.spoilJacobian) system.spoilJacobian(entries);
    OK(MatGetOwnershipRange(P, &begin, &end));
    OK(MatZeroEntries(P));
    for (PetscInt i = begin; i < end; ++i)
      for (PetscInt j = 0; j < static_cast<PetscInt>(entries.size()); ++j)
        if (entries[i][j] != 0 || i == j) OK(MatSetValue(P, i, j, entries[i][j], INSERT_VALUES));
    for (Mat matrix : {P, J}) {
      OK(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
      OK(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    }
  });
}

PetscErrorCode Record(SNES, PetscInt, PetscReal, void *context)
{
  return InCallback(context, [](System &system) { system.iterates.push_back(Gather(system.x)); });
}

std::string WithDirectSolver(const std::string &options, MPI_Comm comm)
{
  if (options.find("-pc_type") != std::string::npos) return options;
  return options + (comm == PETSC_COMM_SELF || Ranks() == 1 ? " -pc_type lu" : " -pc_type redundant");
}

} // namespace

Reals Evaluate(const Formula &formula, const Reals &x)
{
  Reals values;
  for (const Number &value : formula(Numbers(x.begin(), x.end()))) values.push_back(value.real());
  return values;
}

Dense Differentiate(const Formula &formula, const Reals &x)
{
  constexpr PetscReal step = 0x1p-100;
  Dense jacobian(x.size(), Reals(x.size()));
  for (size_t j = 0; j < x.size(); ++j) {
    Numbers shifted(x.begin(), x.end());
    shifted[j] += Number(0, step);
    const Numbers values = formula(shifted);
    for (size_t i = 0; i < x.size(); ++i) jacobian[i][j] = values[i].imag() / step;
  }
  return jacobian;
}

PetscReal Dot(const Reals &a, const Reals &b)
{
  return std::inner_product(a.begin(), a.end(), b.begin(), PetscReal(0));
}

PetscReal Norm(const Reals &a)
{
  return std::sqrt(Dot(a, a));
}

Reals Combine(PetscReal alpha, const Reals &a, PetscReal beta, const Reals &b)
{
  Reals sum(a.size());
  for (size_t i = 0; i < a.size(); ++i) sum[i] = alpha * a[i] + beta * b[i];
  return sum;
}

Reals Gather(Vec v)
{
  PetscInt size, begin, end;
  const PetscScalar *local;
  OK(VecGetSize(v, &size));
  OK(VecGetOwnershipRange(v, &begin, &end));
  Reals values(size);
  OK(VecGetArrayRead(v, &local));
  for (PetscInt i = begin; i < end; ++i) values[i] = PetscRealPart(local[i - begin]);
  OK(VecRestoreArrayRead(v, &local));
  OK(compat::Allreduce(values.data(), static_cast<int>(size), MPIU_REAL, MPIU_SUM, CommOf(v)));
  return values;
}

void Scatter(const Reals &values, Vec v)
{
  PetscInt begin, end;
  PetscScalar *local;
  OK(VecGetOwnershipRange(v, &begin, &end));
  OK(VecGetArray(v, &local));
  std::copy(values.begin() + begin, values.begin() + end, local);
  OK(VecRestoreArray(v, &local));
}

Formula Chain(PetscReal load, PetscReal drift)
{
  return [=](const Numbers &u) {
    Numbers f(u.size());
    for (size_t i = 0; i < u.size(); ++i) {
      const Number left = i > 0 ? u[i - 1] : 0, right = i + 1 < u.size() ? u[i + 1] : 0;
      f[i] = 2. * u[i] - left - right + drift * (u[i] - left) + u[i] * u[i] * u[i] - load * (1 + 0.5 * std::sin(i));
    }
    return f;
  };
}

Formula Uncoupled(const std::function<Number(Number)> &function)
{
  return [=](Numbers x) {
    for (Number &entry : x) entry = function(entry);
    return x;
  };
}

std::ostream &operator<<(std::ostream &stream, const Result &result)
{
  return stream << SNESConvergedReasons[result.reason] << " after " << result.iterations << " iterations, reduction "
                << result.reduction;
}

System::System(const Formula &formula, const Reals &guess, const std::string &options, MPI_Comm comm)
    : options_(WithDirectSolver(options, comm))
{
  OK(SNESCreate(comm, snes.Out()));
  OK(SNESMonitorSet(snes, Record, this, nullptr));
  Define(formula, guess);
  OK(SNESSetFromOptions(snes));
}

void System::Define(const Formula &replacement, const Reals &guess)
{
  const auto n = static_cast<PetscInt>(guess.size());
  formula = replacement;
  OK(MatCreate(CommOf<SNES>(snes), J.Out()));
  OK(MatSetSizes(J, PETSC_DECIDE, PETSC_DECIDE, n, n));
  OK(MatSetFromOptions(J));
  OK(MatSetUp(J));
  OK(MatSetOption(J, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  OK(MatCreateVecs(J, x.Out(), f.Out()));
  Scatter(guess, x);
  OK(SNESSetFunction(snes, f, Residual, this));
  OK(SNESSetJacobian(snes, J, J, Jacobian, this));
}

Result System::Solve()
{
  Result result{};
  residuals = 0;
  assembledAt.clear();
  iterates.clear();
  const PetscReal initial = Norm(Evaluate(formula, Gather(x)));
  OK(SNESSolve(snes, nullptr, x));
  OK(SNESGetConvergedReason(snes, &result.reason));
  OK(SNESGetIterationNumber(snes, &result.iterations));
  result.reduction = Norm(Evaluate(formula, Gather(x))) / initial;
  return result;
}

SNESLineSearch System::Search() const
{
  SNESLineSearch search;
  OK(SNESGetLineSearch(snes, &search));
  return search;
}

} // namespace momentum::test
