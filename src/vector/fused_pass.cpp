#include "vector/fused_pass.hpp"

#include <algorithm>
#include <new>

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
    if (operations_.empty() || operations_.back().kind != Kind::Dot || operations_.back().subject != subject)
      operations_.push_back({Kind::Dot, subject, static_cast<int>(terms_.size()), 0, index});
    terms_.push_back({1, OperandIndex(b, false)});
    ++operations_.back().size;
  });
}

void FusedPass::Sanitize(Vec v, PetscReal *count)
{
  Queue([&] { operations_.push_back({Kind::Sanitize, OperandIndex(v, true), 0, 0, NewResult(count)}); });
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
    for (size_t i = localResults_; i < results_.size(); ++i) results_[i] = sums_[i].Total();
  });
  for (Operand &o : operands_) {
    if (o.written) PetscCall(VecRestoreArray(o.vector, &o.array));
    else PetscCall(VecRestoreArrayRead(o.vector, const_cast<const PetscScalar **>(&o.array)));
  }
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a pass over vectors");
  PetscCall(PetscLogFlops(2.0 * terms_.size() * length));
  comm_ = PetscObjectComm(reinterpret_cast<PetscObject>(operands_[0].vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedPass::RunWithVecOperations(const Operation &operation)
{
  Vec subject = operands_[operation.subject].vector;

  PetscFunctionBegin;
  if (operation.kind == Kind::Sanitize) {
    PetscReal norm;
    PetscCall(VecNorm(subject, NORM_1, &norm));
    results_[operation.result] = PetscIsInfOrNanReal(norm) ? 1 : 0;
    if (PetscIsInfOrNanReal(norm)) PetscCall(VecZeroEntries(subject));
  } else if (operation.size == 0) {
    PetscCall(VecZeroEntries(subject));
  }
  for (int j = 0; j < operation.size; ++j) {
    const IndexedTerm &term = terms_[operation.first + j];
    Vec x = operands_[term.operand].vector;
    if (operation.kind == Kind::Dot) {
      PetscCall(VecDotRealPart(subject, x, &results_[operation.result + j]));
    } else if (j == 0) {
      PetscCall(VecCopy(x, subject));
      PetscCall(VecScale(subject, term.coefficient));
    } else {
      PetscCall(VecAXPY(subject, term.coefficient, x));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FusedPass::Run()
{
  PetscBool onHost = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCheck(!outOfMemory_, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for a queue of vector operations");
  if (operations_.empty()) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; onHost && i < operands_.size(); ++i)
    PetscCall(
        PetscObjectTypeCompareAny(reinterpret_cast<PetscObject>(operands_[i].vector), &onHost, VECSEQ, VECMPI, ""));
  if (onHost) {
    PetscCall(RunOnHostArrays());
  } else {
    for (const Operation &operation : operations_) PetscCall(RunWithVecOperations(operation));
    // These results are global already, and must stay out of the reduction.
    for (size_t i = localResults_; i < results_.size(); ++i) *destinations_[i] = results_[i];
    results_.resize(localResults_);
    destinations_.resize(localResults_);
  }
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
  results_.clear();
  destinations_.clear();
  localResults_ = 0;
  outOfMemory_ = false;
}

} // namespace momentum
