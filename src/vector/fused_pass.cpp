#include "vector/fused_pass.hpp"

#include "petsc/handle.hpp"

#include <algorithm>
#include <new>
#include <petsc/private/vecimpl.h>

namespace momentum
{
namespace
{

constexpr size_t realsPerScalar = sizeof(PetscScalar) / sizeof(PetscReal);

} // namespace

// Queueing reports no errors, so that formulas stay readable; Run() reports them.
template <class Action>
void FusedPass::Queue(Action action)
{
  try {
    if (!outOfMemory_) action();
  } catch (const std::bad_alloc &) {
    outOfMemory_ = true;
  }
}

int FusedPass::OperandIndex(Vec v, bool written)
{
  auto found = std::find_if(operands_.begin(), operands_.end(), [v](const Operand &o) { return o.vector == v; });
  if (found == operands_.end()) found = operands_.insert(found, {v, false, nullptr});
  found->written |= written;
  return static_cast<int>(found - operands_.begin());
}

int FusedPass::NewResult(PetscReal *destination)
{
  results_.push_back(0);
  destinations_.push_back(destination);
  return static_cast<int>(results_.size()) - 1;
}

void FusedPass::Combine(Vec y, std::initializer_list<Term> terms)
{
  Queue([&] { operations_.push_back({Kind::Combine, OperandIndex(y, true), static_cast<int>(terms_.size()), 0, 0}); });
  for (const Term &term : terms) AddTerm(term.coefficient, term.vector);
}

void FusedPass::AddTerm(PetscReal coefficient, Vec vector)
{
  if (coefficient == 0) return;
  Queue([&] {
    Operation &combine = operations_.back();
    const int operand = OperandIndex(vector, false);
    const auto first = terms_.begin() + combine.first;
    const auto same = std::find_if(first, terms_.end(), [&](const IndexedTerm &t) { return t.operand == operand; });
    if (same != terms_.end()) {
      same->coefficient += coefficient;
      return;
    }
    // y's own term goes first, to be read before y is overwritten.
    terms_.insert(operand == combine.subject ? first : terms_.end(), {coefficient, operand});
    ++combine.size;
  });
}

void FusedPass::Dot(Vec a, Vec b, PetscReal *result)
{
  Queue([&] {
    const int subject = OperandIndex(a, false), index = NewResult(result);
    const Operation *last = operations_.empty() ? nullptr : &operations_.back();
    if (!last || last->kind != Kind::Dot || last->subject != subject || last->result + last->size != index)
      operations_.push_back({Kind::Dot, subject, static_cast<int>(terms_.size()), 0, index});
    terms_.push_back({1, OperandIndex(b, false)});
    ++operations_.back().size;
  });
}

void FusedPass::Sanitize(Vec v, PetscReal *count)
{
  Queue([&] { operations_.push_back({Kind::Sanitize, OperandIndex(v, true), 0, 0, NewResult(count)}); });
}

void FusedPass::Count(bool local, PetscReal *ranks)
{
  Queue([&] {
    const int index = NewResult(ranks);
    results_[index] = local;
  });
}

// An operation with many terms becomes several instructions.
void FusedPass::Translate(const Operation &operation)
{
  const auto arrayOf = [this](int operand) { return reinterpret_cast<PetscReal *>(operands_[operand].array); };
  int done = 0;
  do {
    block::Instruction instruction{operation.kind, 0, arrayOf(operation.subject), nullptr, {}, {}};
    const auto add = [&](const IndexedTerm &term) {
      instruction.c[instruction.count] = term.coefficient;
      instruction.x[instruction.count++] = arrayOf(term.operand);
    };
    if (operation.kind != Kind::Combine) instruction.sums = &sums_[operation.result + done];
    else if (done > 0) add({1, operation.subject});
    while (instruction.count < block::width && done < operation.size) add(terms_[operation.first + done++]);
    program_.push_back(instruction);
  } while (done < operation.size);
}

PetscErrorCode FusedPass::RunOnHostArrays()
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(operands_[0].vector, &n));
  for (Operand &o : operands_) {
    PetscInt size;
    PetscCall(VecGetLocalSize(o.vector, &size));
    PetscCheck(size == n, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
               "Vectors have local sizes %" PetscInt_FMT " and %" PetscInt_FMT ", which must be equal", n, size);
    if (o.written) PetscCall(VecGetArray(o.vector, &o.array));
    else PetscCall(VecGetArrayRead(o.vector, const_cast<const PetscScalar **>(&o.array)));
  }
  const size_t length = realsPerScalar * n;
  Queue([&] {
    sums_.assign(results_.size(), {});
    program_.clear();
    for (const Operation &operation : operations_) Translate(operation);
    block::Run(program_, length, operands_.size());
    for (size_t i = localResults_; i < results_.size(); ++i) results_[i] += sums_[i].Total();
  });
  for (Operand &o : operands_) {
    if (o.written) PetscCall(VecRestoreArray(o.vector, &o.array));
    else PetscCall(VecRestoreArrayRead(o.vector, const_cast<const PetscScalar **>(&o.array)));
  }
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a pass over vectors");
  PetscCall(PetscLogFlops(2.0 * terms_.size() * length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The products are those of VecMDotBegin(), without its queue: that belongs to the communicator, and the application
// may use it between Run() and Reduce().
PetscErrorCode FusedPass::RunWithVecOperations(const Operation &operation)
{
  Vec subject = operands_[operation.subject].vector;

  PetscFunctionBegin;
  Queue([&] {
    termVectors_.clear();
    termScalars_.clear();
    for (int j = operation.first; j < operation.first + operation.size; ++j) {
      termVectors_.push_back(operands_[terms_[j].operand].vector);
      termScalars_.push_back(terms_[j].coefficient);
    }
  });
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a pass over vectors");
  if (operation.kind == Kind::Dot) {
    // Newer PETSc takes the same vector twice in a row for a matrix with a stride of 0, which BLAS refuses.
    for (int begin = 0, end = 1; begin < operation.size; begin = end++) {
      while (end < operation.size && termVectors_[end] != termVectors_[end - 1]) ++end;
      PetscUseTypeMethod(subject, mdot_local, end - begin, &termVectors_[begin], &termScalars_[begin]);
    }
    for (int j = 0; j < operation.size; ++j) results_[operation.result + j] += PetscRealPart(termScalars_[j]);
  } else if (operation.kind == Kind::Sanitize) {
    PetscScalar square;
    PetscUseTypeMethod(subject, mdot_local, 1, &subject, &square);
    if (PetscIsInfOrNanScalar(square)) {
      PetscUseTypeMethod(subject, set, 0); // VecSet() is for all ranks together
      results_[operation.result] += 1;
    }
    PetscCall(PetscObjectStateIncrease(AsObject(subject)));
  } else if (operation.size == 0) {
    PetscCall(VecZeroEntries(subject));
  } else {
    PetscCall(VecCopy(termVectors_[0], subject));
    PetscCall(VecScale(subject, termScalars_[0]));
    PetscCall(VecMAXPY(subject, operation.size - 1, termScalars_.data() + 1, termVectors_.data() + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// VECNEST's own operations reduce once per part and product, even those that PETSc calls local.
PetscErrorCode FusedPass::RunOnParts() // NOLINT(misc-no-recursion): a part may be nested itself
{
  const size_t first = wholes_.size();
  PetscInt parts;

  PetscFunctionBegin;
  Queue([&] {
    for (const Operand &o : operands_) wholes_.push_back(o.vector);
  });
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a pass over vectors");
  PetscCall(VecNestGetSize(wholes_[first], &parts));
  for (PetscInt part = 0; part < parts; ++part) {
    for (size_t i = 0; i < operands_.size(); ++i) {
      PetscInt count;
      Vec *all;
      Vec whole = wholes_[first + i];
      // Asking for the parts marks the whole as changed, which would cost a vector that is only read its known norms.
      const PetscObjectState state = AsObject(whole)->state;
      PetscCall(VecNestGetSubVecs(whole, &count, &all));
      AsObject(whole)->state = state + operands_[i].written;
      PetscCheck(count == parts, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
                 "Nested vectors have %" PetscInt_FMT " and %" PetscInt_FMT " parts, which must be equal", parts,
                 count);
      operands_[i].vector = all[part];
    }
    PetscCall(RunOnOperands());
  }
  wholes_.resize(first);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Adds this rank's share to results_.
PetscErrorCode FusedPass::RunOnOperands() // NOLINT(misc-no-recursion)
{
  size_t plain = 0, nested = 0;

  PetscFunctionBegin;
  for (const Operand &o : operands_) {
    PetscBool isPlain, isNested = PETSC_FALSE;
    PetscCall(PetscObjectTypeCompareAny(AsObject(o.vector), &isPlain, VECSEQ, VECMPI, ""));
    if (!isPlain) PetscCall(PetscObjectTypeCompare(AsObject(o.vector), VECNEST, &isNested));
    plain += isPlain;
    nested += isNested;
  }
  // Nested vectors and flat ones can meet only in arrays.
  if (nested == operands_.size()) PetscCall(RunOnParts());
  else if (plain == operands_.size() || nested > 0) PetscCall(RunOnHostArrays());
  else
    for (const Operation &operation : operations_) PetscCall(RunWithVecOperations(operation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedPass::Run()
{
  PetscFunctionBegin;
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a queue of vector operations");
  if (operations_.empty()) PetscFunctionReturn(PETSC_SUCCESS);
  comm_ = CommOf(operands_[0].vector);
  PetscCall(RunOnOperands());
  localResults_ = results_.size();
  operations_.clear();
  operands_.clear();
  terms_.clear();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedPass::Reduce()
{
  PetscFunctionBegin;
  PetscCall(Run());
  if (!results_.empty())
    PetscCall(compat::Allreduce(results_.data(), static_cast<int>(results_.size()), MPIU_REAL, MPIU_SUM, comm_));
  for (size_t i = 0; i < results_.size(); ++i) *destinations_[i] = results_[i];
  Discard();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FusedPass::Discard()
{
  operations_.clear();
  operands_.clear();
  terms_.clear();
  wholes_.clear();
  results_.clear();
  destinations_.clear();
  localResults_ = 0;
  outOfMemory_ = false;
}

} // namespace momentum
