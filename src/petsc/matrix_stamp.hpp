#pragma once

#include "petsc/handle.hpp"

#include <array>

namespace momentum
{

// Tells whether the matrices of a SNES were replaced or written to.
class MatrixStamp
{
public:
  MatrixStamp() = default;
  explicit MatrixStamp(SNES snes)
  {
    const Mat matrices[] = {snes->jacobian, snes->jacobian_pre};
    for (int i = 0; i < 2; ++i) {
      ids_[i] = matrices[i] ? AsObject(matrices[i])->id : 0;
      states_[i] = StateOf(matrices[i]);
    }
  }

  bool SameMatrices(const MatrixStamp &other) const { return ids_ == other.ids_; }
  bool SameEntries(const MatrixStamp &other) const { return SameMatrices(other) && states_ == other.states_; }

private:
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

  std::array<PetscObjectId, 2> ids_{};
  std::array<PetscObjectState, 2> states_{};
};

} // namespace momentum
