#include "core/block_kernels.hpp"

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

template <int Count, bool Accumulate>
void CombineFixed(int n, PetscReal *y, const PetscReal *coefficients, const PetscReal *const *vectors)
{
  PetscReal c[width] = {};
  const PetscReal *x[width] = {};
  for (int j = 0; j < Count; ++j) {
    c[j] = coefficients[j];
    x[j] = vectors[j];
  }
#pragma omp simd
  for (int i = 0; i < n; ++i) {
    PetscReal sum = Accumulate ? y[i] : 0;
    if constexpr (Count > 0) sum += c[0] * x[0][i];
    if constexpr (Count > 1) sum += c[1] * x[1][i];
    if constexpr (Count > 2) sum += c[2] * x[2][i];
    if constexpr (Count > 3) sum += c[3] * x[3][i];
    y[i] = sum;
  }
}

template <bool Accumulate>
void CombineAny(int n, PetscReal *y, int count, const PetscReal *c, const PetscReal *const *x)
{
  if (count == 0) CombineFixed<0, Accumulate>(n, y, c, x);
  else if (count == 1) CombineFixed<1, Accumulate>(n, y, c, x);
  else if (count == 2) CombineFixed<2, Accumulate>(n, y, c, x);
  else if (count == 3) CombineFixed<3, Accumulate>(n, y, c, x);
  else CombineFixed<4, Accumulate>(n, y, c, x);
}

// Independent partial sums hide the latency of the additions, in an order that no compiler flag changes.
template <int Count>
void DotsFixed(int n, const PetscReal *a, const PetscReal *const *x, PetscReal *sums)
{
  constexpr int lanes = Count > 2 ? 8 : 16;
  PetscReal partial[Count][lanes] = {};
  int i = 0;
  for (; i + lanes <= n; i += lanes) {
#pragma GCC unroll 4
    for (int j = 0; j < Count; ++j) {
#pragma omp simd
      for (int l = 0; l < lanes; ++l) partial[j][l] += a[i + l] * x[j][i + l];
    }
  }
  for (int j = 0; j < Count; ++j) {
    PetscReal sum = 0;
    for (int l = 0; l < lanes; ++l) sum += partial[j][l];
    for (int k = i; k < n; ++k) sum += a[k] * x[j][k];
    sums[j] += sum;
  }
}

} // namespace

MULTIVERSIONED void Combine(int n, PetscReal *y, bool accumulate, int count, const PetscReal *c,
                            const PetscReal *const *x)
{
  if (accumulate) CombineAny<true>(n, y, count, c, x);
  else CombineAny<false>(n, y, count, c, x);
}

MULTIVERSIONED void Dots(int n, const PetscReal *a, int count, const PetscReal *const *x, PetscReal *sums)
{
  if (count == 1) DotsFixed<1>(n, a, x, sums);
  else if (count == 2) DotsFixed<2>(n, a, x, sums);
  else if (count == 3) DotsFixed<3>(n, a, x, sums);
  else DotsFixed<4>(n, a, x, sums);
}

int ZeroNonFinite(int n, PetscReal *v)
{
  // The sum of squares is finite only if every entry is, and costs far less than a test of each.
  PetscReal squares = 0;
  Dots(n, v, 1, &v, &squares);
  if (!PetscIsInfOrNanReal(squares)) return 0;
  int count = 0;
  for (int i = 0; i < n; ++i) {
    if (!PetscIsInfOrNanReal(v[i] * v[i])) continue;
    v[i] = 0;
    ++count;
  }
  return count;
}

} // namespace momentum::block
