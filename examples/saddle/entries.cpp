#include "saddle/entries.hpp"

#include <limits>

namespace saddle
{

Entries::Entries(unsigned long long rows, unsigned long long columns)
    : rows_(static_cast<PetscInt>(rows)), columns_(static_cast<PetscInt>(columns))
{
  if (std::max(rows, columns) > static_cast<unsigned long long>(std::numeric_limits<PetscInt>::max()))
    throw Fault("its size, " + std::to_string(rows) + " x " + std::to_string(columns) +
                ", is too large for this PETSc's indices");
}

void Entries::Add(PetscInt row, PetscInt column, std::complex<double> value)
{
  const auto place = [&] { return "its entry (" + std::to_string(row + 1) + ", " + std::to_string(column + 1) + ")"; };
  if (!std::isfinite(value.real()) || !std::isfinite(value.imag())) throw Fault(place() + " is not finite");
#if PetscDefined(USE_COMPLEX)
  values_.emplace_back(value.real(), value.imag());
#else
  if (value.imag() != 0) throw Fault(place() + " is complex, and this PETSc has real scalars");
  values_.push_back(value.real());
#endif
  i_.push_back(row);
  j_.push_back(column);
}

PetscInt Entries::RowsOfMatrix() const
{
  if (rows_ != columns_ || rows_ < 1) throw Fault("its matrix is " + Shape() + ", not square");
  // This also keeps a wrong size from costing more memory than the entries do.
  if (values_.size() < static_cast<size_t>(rows_))
    throw Fault("its matrix is " + Shape() + ", which its " + std::to_string(values_.size()) +
                " entries cannot fill: it would have empty rows");
  return rows_;
}

PetscInt Entries::LengthOfVector() const
{
  if (rows_ != 1 && columns_ != 1) throw Fault("its right-hand side is " + Shape() + ", not one row or column");
  return rows_ * columns_;
}

PetscErrorCode Entries::MoveInto(Mat matrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetPreallocationCOO(matrix, static_cast<PetscCount>(values_.size()), i_.data(), j_.data()));
  PetscCall(MatSetValuesCOO(matrix, values_.data(), INSERT_VALUES));
  *this = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Entries::MoveInto(Vec vector)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(vector));
  PetscCall(VecSetValues(vector, static_cast<PetscInt>(values_.size()), (rows_ == 1 ? j_ : i_).data(), values_.data(),
                         ADD_VALUES));
  PetscCall(VecAssemblyBegin(vector));
  PetscCall(VecAssemblyEnd(vector));
  *this = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace saddle
