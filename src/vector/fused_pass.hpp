#pragma once

#include "petsc/compat.hpp"
#include "vector/block_kernels.hpp"

#include <initializer_list>
#include <petscvec.h>
#include <vector>

namespace momentum
{

// Vector operations that share one sweep over memory, and inner products that share one reduction.
//
// Operations are queued, then Run() applies them in order to one cache-sized block after another, so a vector is read
// from memory once however many of them use it. Nested vectors are taken part by part. Other types, such as those on a
// device, go through their own multi-vector operations and are never asked for an array. All share the one reduction.
//
// A complex vector counts as a real one of twice the length: coefficients are real, and Dot() is Re(a^H b).
// The queues keep their capacity, so a solver that holds on to its FusedPass allocates only in its first steps.
class FusedPass
{
public:
  struct Term {
    PetscReal coefficient;
    Vec vector;
  };

  // y = sum of the terms. y may be one of them; a term with coefficient zero is not read.
  void Combine(Vec y, std::initializer_list<Term> terms);
  // Adds a term to the Combine() queued last.
  void AddTerm(PetscReal coefficient, Vec vector);
  void Copy(Vec from, Vec to) { Combine(to, {{1, from}}); }
  // *result is valid after Reduce(). Consecutive products with the same `a` are the cheapest.
  void Dot(Vec a, Vec b, PetscReal *result);
  // Zeroes the entries of v that are NaN or too large to square, so that it is safe to pass on before the other ranks
  // know of them; on a device, all of that rank's. After Reduce(), *count is positive if any rank had one.
  void Sanitize(Vec v, PetscReal *count);
  // After Reduce(), *ranks is the number of those that gave true. Something with a vector must share that reduction.
  void Count(bool local, PetscReal *ranks);

  // Applies the queued operations. No communication.
  PetscErrorCode Run();
  // Run(), then one reduction for all results since the last one; none if there are no results.
  PetscErrorCode Reduce();
  // Forgets what is queued or waiting for a reduction, as is left over when an error ends a solve.
  void Discard();

private:
  using Kind = block::Kind;
  struct Operation {
    Kind kind;
    int subject;     // index in operands_: y, a or v
    int first, size; // range in terms_
    int result;      // index in results_ of the first result
  };
  struct IndexedTerm {
    PetscReal coefficient;
    int operand;
  };
  struct Operand {
    Vec vector;
    bool written;
    PetscScalar *array;
  };

  template <class Action>
  void Queue(Action action);
  int OperandIndex(Vec v, bool written);
  int NewResult(PetscReal *destination);
  PetscErrorCode RunOnOperands();
  PetscErrorCode RunOnParts();
  PetscErrorCode RunOnHostArrays();
  void Translate(const Operation &operation);
  PetscErrorCode RunWithVecOperations(const Operation &operation);

  std::vector<Operand> operands_;
  std::vector<IndexedTerm> terms_;
  std::vector<Operation> operations_;
  std::vector<block::Instruction> program_;
  std::vector<block::Sum> sums_;
  std::vector<Vec> wholes_; // the nested operands, while their parts stand in for them
  std::vector<Vec> termVectors_;
  std::vector<PetscScalar> termScalars_;
  std::vector<PetscReal> results_;
  std::vector<PetscReal *> destinations_;
  size_t localResults_ = 0; // how many of results_ are computed and wait for the reduction
  MPI_Comm comm_ = MPI_COMM_NULL;
  bool outOfMemory_ = false;
};

} // namespace momentum
