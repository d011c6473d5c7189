#pragma once

#include "petsc/handle.hpp"

#include <array>

namespace momentum
{

// Tells whether the matrices of a SNES were replaced or written to on this rank.
class MatrixWatch
{
public:
  explicit MatrixWatch(SNES snes) : snes_(snes) {}

  // Since the last Reset(), and other than within Excused().
  bool HaveChanged() { return changed_ |= Stamp() != stamp_; }
  void Reset()
  {
    stamp_ = Stamp();
    changed_ = false;
  }
  // For an action of the solver's own that may change them.
  template <class Action>
  PetscErrorCode Excused(Action action)
  {
    HaveChanged();
    const PetscErrorCode code = action();
    stamp_ = Stamp();
    return code;
  }
  // The same on all ranks, and another for each pair of matrices.
  std::array<PetscObjectId, 2> Identity() const { return {IdOf(snes_->jacobian), IdOf(snes_->jacobian_pre)}; }

private:
  using Stamps = std::pair<std::array<PetscObjectId, 2>, PetscObjectState>;

  Stamps Stamp() const { return {Identity(), StateOf(snes_->jacobian) + StateOf(snes_->jacobian_pre)}; }

  static PetscObjectState StateOf(Mat matrix)
  {
    PetscInt rows = 0, columns = 0;
    Mat **blocks = nullptr;
    // Moving the base of a differenced operator changes its state, but nothing that is kept.
    if (!matrix || HasType(matrix, MATMFFD)) return 0;
    // A nest does not see what is done to its blocks.
    if (HasType(matrix, MATNEST)) (void)MatNestGetSubMats(matrix, &rows, &columns, &blocks);
    PetscObjectState state = AsObject(matrix)->state;
    for (PetscInt i = 0; i < rows * columns; ++i) state += StateOf(blocks[i / columns][i % columns]);
    return state;
  }

  SNES snes_;
  Stamps stamp_{};
  bool changed_ = false;
};

} // namespace momentum
