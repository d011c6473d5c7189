// The equispaced Lagrange triangle, and an equation's residual and Jacobian on it.
#pragma once

#include "paper/equation.hpp"

#include <array>
#include <petscdt.h>

namespace paper
{

// The basis on the triangle (0, 0), (h, 0), (0, h) at the points of a rule that is exact to degree 2 Order - 1.
template <int Degree, int Order>
struct Tabulation {
  static constexpr int nodes = (Degree + 1) * (Degree + 2) / 2, points = Order * Order;
  using AtPoints = std::array<PetscReal, points>;

  std::array<int, nodes> column, row; // of each node, in steps of h / Degree
  AtPoints x, y, weight;
  std::array<AtPoints, nodes> value, dx, dy;

  PetscErrorCode SetUp(PetscReal h)
  {
    PetscQuadrature rule;
    const PetscReal *coordinates, *weights;

    PetscFunctionBeginUser;
    PetscCall(PetscDTStroudConicalQuadrature(2, 1, Order, -1, 1, &rule));
    PetscCall(PetscQuadratureGetData(rule, nullptr, nullptr, nullptr, &coordinates, &weights));
    for (int q = 0; q < points; ++q) {
      x[q] = h * (coordinates[2 * q] + 1) / 2;
      y[q] = h * (coordinates[2 * q + 1] + 1) / 2;
      weight[q] = h * h * weights[q] / 4;
    }
    PetscCall(PetscQuadratureDestroy(&rule));
    for (int j = 0, node = 0; j <= Degree; ++j)
      for (int i = 0; i + j <= Degree; ++i, ++node) {
        column[node] = i;
        row[node] = j;
        for (int q = 0; q < points; ++q) {
          const Factor a(i, x[q] / h), b(j, y[q] / h), c(Degree - i - j, 1 - (x[q] + y[q]) / h);
          value[node][q] = a.value * b.value * c.value;
          dx[node][q] = b.value * (a.slope * c.value - a.value * c.slope) / h;
          dy[node][q] = a.value * (b.slope * c.value - b.value * c.slope) / h;
        }
      }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  // The polynomial in one barycentric coordinate that is 1 at level / Degree and 0 at the levels below.
  struct Factor {
    Factor(int level, PetscReal t)
    {
      for (int k = 0; k < level; ++k) {
        slope = (slope * (Degree * t - k) + value * Degree) / (k + 1);
        value *= (Degree * t - k) / (k + 1);
      }
    }
    PetscReal value = 1, slope = 0;
  };
};

// The two triangles of a square. The upper is the lower turned by half a circle, which only flips gradients.
enum Half { lower, upper };
constexpr int Sign(Half half)
{
  return half == lower ? 1 : -1;
}

// Linear terms are one small matrix, the same on every square; nonlinear terms are integrated exactly.
template <int Degree>
class Triangle
{
public:
  using Basis = Tabulation<Degree, 2 * Degree>;
  static constexpr int nodes = Basis::nodes, points = Basis::points;
  using Vector = std::array<PetscScalar, nodes>;
  using Matrix = std::array<Vector, nodes>;

  PetscErrorCode SetUp(const Equation &equation, PetscReal h)
  {
    PetscFunctionBeginUser;
    equation_ = equation;
    PetscCall(basis_.SetUp(h));
    const auto &[column, row, x, y, weight, value, dx, dy] = basis_;
    linear_ = {};
    for (const Half half : {lower, upper})
      for (int i = 0; i < nodes; ++i)
        for (int j = 0; j < nodes; ++j)
          for (int q = 0; q < points; ++q)
            linear_[half][i][j] += weight[q] * (equation.diffusion * (dx[i][q] * dx[j][q] + dy[i][q] * dy[j][q]) +
                                                equation.velocity * Sign(half) * value[i][q] * (dx[j][q] + dy[j][q]) +
                                                equation.reaction * value[i][q] * value[j][q]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const Basis &Nodes() const { return basis_; }

  Vector Residual(Half half, const Vector &u) const
  {
    Vector f;
    for (int i = 0; i < nodes; ++i) f[i] = Dot(linear_[half][i], u);
    if (equation_.IsLinear()) return f;

    auto [v, vx, vy] = Interpolate(u);
    if (equation_.nonlinearVelocity != 0) {
      const PetscReal velocity = equation_.nonlinearVelocity * Sign(half);
      AtPoints transport;
      for (int q = 0; q < points; ++q) transport[q] = basis_.weight[q] * velocity * v[q] * (vx[q] + vy[q]);
      for (int i = 0; i < nodes; ++i) f[i] += Dot(basis_.value[i], transport);
    }
    if (equation_.nonlinearDiffusion != 0) {
      for (int q = 0; q < points; ++q) {
        const PetscScalar diffusion = basis_.weight[q] * equation_.nonlinearDiffusion * v[q] * v[q];
        vx[q] *= diffusion;
        vy[q] *= diffusion;
      }
      for (int i = 0; i < nodes; ++i) f[i] += Dot(basis_.dx[i], vx) + Dot(basis_.dy[i], vy);
    }
    return f;
  }

  Matrix Jacobian(Half half, const Vector &u) const
  {
    Matrix jacobian = linear_[half];
    if (equation_.IsLinear()) return jacobian;

    const auto [v, vx, vy] = Interpolate(u);
    const PetscReal velocity = equation_.nonlinearVelocity * Sign(half);
    for (int j = 0; j < nodes; ++j) {
      AtPoints transport, fluxX, fluxY;
      for (int q = 0; q < points; ++q) {
        const PetscReal w = basis_.value[j][q], wx = basis_.dx[j][q], wy = basis_.dy[j][q];
        const PetscScalar diffusion = basis_.weight[q] * equation_.nonlinearDiffusion * v[q];
        transport[q] = basis_.weight[q] * velocity * (w * (vx[q] + vy[q]) + v[q] * (wx + wy));
        fluxX[q] = diffusion * (v[q] * wx + 2 * w * vx[q]);
        fluxY[q] = diffusion * (v[q] * wy + 2 * w * vy[q]);
      }
      for (int i = 0; i < nodes; ++i)
        jacobian[i][j] += Dot(basis_.value[i], transport) + Dot(basis_.dx[i], fluxX) + Dot(basis_.dy[i], fluxY);
    }
    return jacobian;
  }

private:
  using AtPoints = std::array<PetscScalar, points>;

  template <class T, size_t N>
  static PetscScalar Dot(const std::array<T, N> &a, const std::array<PetscScalar, N> &b)
  {
    PetscScalar sum = 0;
#if !defined(PETSC_USE_COMPLEX)
#pragma omp simd reduction(+ : sum)
#endif
    for (size_t k = 0; k < N; ++k) sum += a[k] * b[k];
    return sum;
  }

  // u, u_x and u_y at the points.
  std::array<AtPoints, 3> Interpolate(const Vector &u) const
  {
    std::array<AtPoints, 3> at;
    for (int q = 0; q < points; ++q) {
      PetscScalar v = 0, vx = 0, vy = 0;
      for (int i = 0; i < nodes; ++i) {
        v += u[i] * basis_.value[i][q];
        vx += u[i] * basis_.dx[i][q];
        vy += u[i] * basis_.dy[i][q];
      }
      at[0][q] = v;
      at[1][q] = vx;
      at[2][q] = vy;
    }
    return at;
  }

  Equation equation_;
  Basis basis_;
  std::array<Matrix, 2> linear_;
};

} // namespace paper
