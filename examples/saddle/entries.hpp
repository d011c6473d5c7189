// A matrix or vector as one rank has read it from a file.
#pragma once

#include "common/handles.hpp"

#include <complex>
#include <stdexcept>
#include <vector>

namespace saddle
{

// What is wrong with a file, in words that follow "Cannot read FILE: ".
using Fault = std::runtime_error;

// No data shrinks more under deflate, which MATLAB and HDF5 use.
constexpr int largestCompression = 1032;

class Entries
{
public:
  Entries() = default;
  // Not collective. These throw a Fault.
  Entries(unsigned long long rows, unsigned long long columns);
  // Counts from zero. Values at one place add up.
  void Add(PetscInt row, PetscInt column, std::complex<double> value);
  PetscInt RowsOfMatrix() const;
  PetscInt LengthOfVector() const; // a row or a column

  // Collective: sends each entry to its owner.
  PetscErrorCode MoveInto(Mat matrix);
  PetscErrorCode MoveInto(Vec vector);

private:
  std::string Shape() const { return std::to_string(rows_) + " x " + std::to_string(columns_); }

  PetscInt rows_ = 0, columns_ = 0;
  std::vector<PetscInt> i_, j_;
  std::vector<PetscScalar> values_;
};

} // namespace saddle
