#include "vector/block_kernels.hpp"

#include <algorithm>

// A library built for generic x86-64 still gets the wide instructions of the node that it runs on.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__AVX2__) && __GNUC__ >= 12
#define MULTIVERSIONED __attribute__((target_clones("arch=x86-64-v3", "default"), flatten))
#else
#define MULTIVERSIONED
#endif

namespace momentum::block
{
namespace
{

// A tile is as many entries as fit in registers. What is left after the last whole one goes entry by entry.
struct Tile {
  using Pack [[gnu::vector_size(lanes * sizeof(PetscReal)), gnu::aligned(sizeof(PetscReal)), gnu::may_alias]] =
      PetscReal;
  static constexpr size_t packs = 8, length = packs * lanes;
};
struct Entry {
  using Pack = PetscReal;
  static constexpr size_t packs = 1, length = 1;
};

// A few arrays advance together tile by tile, which keeps all their memory streams busy. Many would evict each other
// from the first-level cache; they take turns, in blocks long enough for the hardware to prefetch.
constexpr size_t fewArrays = 8, longBlock = 64 * Tile::length;

template <class Shape>
void Combine(const Instruction &op, size_t i)
{
  using Pack = typename Shape::Pack;
  Pack sum[Shape::packs] = {};
  for (int j = 0; j < op.count; ++j) {
    const PetscReal c = op.c[j];
    const auto *x = reinterpret_cast<const Pack *>(op.x[j] + i);
#pragma GCC unroll 8
    for (size_t p = 0; p < Shape::packs; ++p) sum[p] += c * x[p];
  }
  Pack *y = reinterpret_cast<Pack *>(op.subject + i);
#pragma GCC unroll 8
  for (size_t p = 0; p < Shape::packs; ++p) y[p] = sum[p];
}

template <class Shape>
void AddProducts(const PetscReal *first, const PetscReal *second, Sum *sum)
{
  using Pack = typename Shape::Pack;
  const Pack *a = reinterpret_cast<const Pack *>(first), *b = reinterpret_cast<const Pack *>(second);
  Pack halves[2] = {};
#pragma GCC unroll 8
  for (size_t p = 0; p < Shape::packs; ++p) halves[p % 2] += a[p] * b[p];
  *reinterpret_cast<Pack *>(sum->parts) += halves[0] + halves[1];
}

template <class Shape>
void Sanitize(PetscReal *v, Sum *count)
{
  // The sum of squares is finite only if every entry is, and costs far less than a test of each.
  Sum squares{};
  AddProducts<Shape>(v, v, &squares);
  if (squares.Total() < PETSC_MAX_REAL) return;
  for (size_t i = 0; i < Shape::length; ++i) {
    if (!PetscIsInfOrNanReal(v[i] * v[i])) continue;
    v[i] = 0;
    ++count->parts[0];
  }
}

template <class Shape>
void RunBlock(const std::vector<Instruction> &program, size_t begin, size_t end)
{
  for (const Instruction &op : program) {
    for (size_t i = begin; i < end; i += Shape::length) {
      if (op.kind == Kind::Combine) Combine<Shape>(op, i);
      else if (op.kind == Kind::Sanitize) Sanitize<Shape>(op.subject + i, op.sums);
      else
        for (int j = 0; j < op.count; ++j) AddProducts<Shape>(op.subject + i, op.x[j] + i, op.sums + j);
    }
  }
}

} // namespace

MULTIVERSIONED void Run(const std::vector<Instruction> &program, size_t length, size_t arrays)
{
  const size_t tiled = length - length % Tile::length;
  if (arrays <= fewArrays)
    for (size_t begin = 0; begin < tiled; begin += Tile::length) RunBlock<Tile>(program, begin, begin + Tile::length);
  else
    for (size_t begin = 0; begin < tiled; begin += longBlock)
      RunBlock<Tile>(program, begin, std::min(begin + longBlock, tiled));
  RunBlock<Entry>(program, tiled, length);
}

} // namespace momentum::block
