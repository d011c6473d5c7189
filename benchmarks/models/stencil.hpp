// Makes a Model of an equation that is stated at one grid point.
#pragma once

#include "dual.hpp"
#include "model.hpp"
#include "petsc/compat.hpp"

#include <algorithm>

namespace models
{

struct Point {
  PetscInt i, j, columns, rows;
  double h, x, y, time;

  Point(const DMDALocalInfo &grid, PetscInt column, PetscInt row, double now)
      : i(column), j(row), columns(grid.mx), rows(grid.my),
        h(1.0 / static_cast<double>(grid.by == DM_BOUNDARY_PERIODIC ? rows : rows - 1)), x(h * static_cast<double>(i)),
        y(h * static_cast<double>(j)), time(now)
  {
  }
  bool Has(int di, int dj) const { return i + di >= 0 && i + di < columns && j + dj >= 0 && j + dj < rows; }
  bool OnBoundary() const { return !Has(-1, -1) || !Has(1, 1); }
  // A Dirichlet condition, scaled like the Laplacian.
  template <class T>
  T Fix(const T &u, double value) const
  {
    return (u - value) / (h * h);
  }
  // In [-0.5, 0.5), and the same on any number of ranks.
  double Noise() const
  {
    const double wave = 1e4 * std::sin(static_cast<double>(37 * i * i + 101 * j * j + 7 * i * j + 1));
    return wave - std::floor(wave) - 0.5;
  }
};

struct Offset {
  int i, j;
};
constexpr std::array<Offset, 4> neighbours = {{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}};

// The values around a point. Beyond an edge they repeat those on it, so that nothing diffuses across.
template <class T, class Equation>
struct Patch {
  static constexpr Layout layout = Equation::layout;
  static constexpr bool box = layout.shape == DMDA_STENCIL_BOX;
  static constexpr int width = layout.width, side = 2 * width + 1, points = box ? side * side : 2 * side - 1;

  std::array<T, size_t{points} * layout.fields> values;
  std::array<T, layout.fields> rate{};

  static constexpr int Slot(int di, int dj)
  {
    if (box) return (dj + width) * side + di + width;
    return dj < 0 ? dj + width : dj == 0 ? 2 * width + di : 3 * width + dj;
  }
  const T &operator()(int di, int dj, int field = 0) const { return values[Slot(di, dj) * layout.fields + field]; }
  T Laplacian(const Point &p, int field = 0) const
  {
    const Patch &u = *this;
    return (1 / (p.h * p.h)) *
           (u(1, 0, field) + u(-1, 0, field) + u(0, 1, field) + u(0, -1, field) - 4 * u(0, 0, field));
  }
  T Dx(const Point &p, int field = 0) const { return (0.5 / p.h) * ((*this)(1, 0, field) - (*this)(-1, 0, field)); }
  T Dy(const Point &p, int field = 0) const { return (0.5 / p.h) * ((*this)(0, 1, field) - (*this)(0, -1, field)); }
};

// A linear element at a point. Its other corners are a and b, counterclockwise, and its area is h^2 / 2.
struct Triangle {
  Offset a, b;

  template <class U>
  auto Gradient(const Point &p, const U &u, int field = 0) const
  {
    const auto toA = (1 / p.h) * (u(a.i, a.j, field) - u(0, 0, field));
    const auto toB = (1 / p.h) * (u(b.i, b.j, field) - u(0, 0, field));
    return std::array{b.j * toA - a.j * toB, a.i * toB - b.i * toA};
  }
  // The element's share of -div(flux) at the point.
  template <class T>
  T Outflow(const Point &p, const T &fluxX, const T &fluxY) const
  {
    return (0.5 * (a.j - b.j) / p.h) * fluxX + (0.5 * (b.i - a.i) / p.h) * fluxY;
  }
  bool InGrid(const Point &p) const { return p.Has(a.i, a.j) && p.Has(b.i, b.j); }
};
constexpr std::array<Triangle, 6> triangles = {{{{1, 0}, {1, 1}},
                                                {{1, 1}, {0, 1}},
                                                {{0, 1}, {-1, 0}},
                                                {{-1, 0}, {-1, -1}},
                                                {{-1, -1}, {0, -1}},
                                                {{0, -1}, {1, 0}}}};

// An Equation has a `layout`, `Start(point, field)` and `Residual(point, patch, f)`. Its residual is weighted with the
// cell's area here, as geometric multigrid expects.
template <class Equation>
class Pointwise : public Model
{
public:
  Layout GetLayout() const override { return Equation::layout; }

  void Start(const DMDALocalInfo &grid, PetscScalar **u) const override
  {
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; ++j)
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; ++i)
        for (int c = 0; c < fields; ++c) u[j][i * fields + c] = equation_.Start(Point(grid, i, j, 0), c);
  }

  void Residual(const State &state, PetscScalar **f) const override
  {
    const DMDALocalInfo &grid = state.grid;
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; ++j) {
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; ++i) {
        const Point p(grid, i, j, state.time);
        std::array<double, fields> r{};
        equation_.Residual(p, Gather<double>(state, p), r.data());
        for (int c = 0; c < fields; ++c) f[j][i * fields + c] = p.h * p.h * r[c];
      }
    }
  }

  PetscErrorCode AddJacobian(const State &state, double shift, Mat matrix) const override
  {
    const DMDALocalInfo &grid = state.grid;

    PetscFunctionBeginUser;
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; ++j)
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; ++i)
        PetscCall(AddRows(state, Point(grid, i, j, state.time), shift, matrix));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  using Shape = Patch<double, Equation>;
  static constexpr int fields = Equation::layout.fields;
  static constexpr size_t unknowns = size_t{Shape::points} * fields;

  template <class Visit>
  static void ForEachSlot(const Point &p, Visit visit)
  {
    const auto inside = [](PetscInt index, PetscInt size) {
      return Equation::layout.periodic ? index : std::clamp<PetscInt>(index, 0, size - 1);
    };
    for (int dj = -Shape::width; dj <= Shape::width; ++dj)
      for (int di = -Shape::width; di <= Shape::width; ++di)
        if (Shape::box || di == 0 || dj == 0)
          visit(Shape::Slot(di, dj), inside(p.i + di, p.columns), inside(p.j + dj, p.rows));
  }

  template <class T>
  static Patch<T, Equation> Gather(const State &state, const Point &p)
  {
    Patch<T, Equation> u;
    ForEachSlot(p, [&](int slot, PetscInt i, PetscInt j) {
      for (int c = 0; c < fields; ++c) u.values[slot * fields + c] = PetscRealPart(state.u[j][i * fields + c]);
    });
    for (int c = 0; state.rate && c < fields; ++c) u.rate[c] = PetscRealPart(state.rate[p.j][p.i * fields + c]);
    return u;
  }

  PetscErrorCode AddRows(const State &state, const Point &p, double shift, Mat matrix) const
  {
    auto u = Gather<Dual<unknowns>>(state, p);
    std::array<Dual<unknowns>, fields> r;
    std::array<MatStencil, Shape::points> columns{};
    std::array<PetscScalar, fields * unknowns> block;
    const MatStencil row = {0, p.j, p.i, 0};

    PetscFunctionBeginUser;
    for (size_t k = 0; k < unknowns; ++k) u.values[k].slope[k] = 1;
    for (int c = 0; c < fields; ++c) u.rate[c].slope[Shape::Slot(0, 0) * fields + c] = shift;
    equation_.Residual(p, u, r.data());
    ForEachSlot(p, [&](int slot, PetscInt i, PetscInt j) { columns[slot] = {0, j, i, 0}; });
    for (size_t k = 0; k < block.size(); ++k) block[k] = p.h * p.h * r[k / unknowns].slope[k % unknowns];
    PetscCall(MatSetValuesBlockedStencil(matrix, 1, &row, Shape::points, columns.data(), block.data(), ADD_VALUES));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  Equation equation_;
};

template <class Equation>
std::unique_ptr<Model> Make()
{
  return std::make_unique<Pointwise<Equation>>();
}

} // namespace models
