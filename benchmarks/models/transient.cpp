// Models for time stepping.
#include "stencil.hpp"

namespace models
{
namespace
{

double Bump(const Point &p, double x, double y, double radius)
{
  return exp(-((p.x - x) * (p.x - x) + (p.y - y) * (p.y - y)) / (radius * radius));
}

// Linear, with a source that circles once in unit time.
struct Heat {
  static constexpr Layout layout{1};

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const double source = 100 * Bump(p, Orbit(p.time), Orbit(p.time - 0.25), 0.1);
    f[0] = p.OnBoundary() ? u.rate[0] : u.rate[0] - 0.1 * u.Laplacian(p) - source;
  }
  static double Orbit(double time) { return 0.5 + 0.25 * std::cos(2 * PETSC_PI * time); }
};

// Spots that grow and divide.
struct GrayScott {
  static constexpr Layout layout{2, DMDA_STENCIL_STAR, 1, true};

  static double Start(const Point &p, int field)
  {
    const double seed = 0.25 * (Bump(p, 0.4, 0.45, 0.08) + Bump(p, 0.65, 0.6, 0.06));
    return field == 0 ? 1 - 2 * seed : seed;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    constexpr double feed = 0.024, decay = 0.06;
    const T reaction = u(0, 0, 0) * u(0, 0, 1) * u(0, 0, 1);
    f[0] = u.rate[0] - 8e-5 * u.Laplacian(p, 0) + reaction - feed * (1 - u(0, 0, 0));
    f[1] = u.rate[1] - 4e-5 * u.Laplacian(p, 1) - reaction + (feed + decay) * u(0, 0, 1);
  }
};

// Interfaces that form and then move by their curvature.
struct AllenCahn {
  static constexpr Layout layout{1, DMDA_STENCIL_STAR, 1, true};

  static double Start(const Point &p, int)
  {
    return Bump(p, 0.35, 0.4, 0.2) + Bump(p, 0.7, 0.65, 0.15) + Bump(p, 0.3, 0.8, 0.1) - 0.4;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    f[0] = u.rate[0] - 4e-4 * u.Laplacian(p) + u(0, 0) * (u(0, 0) * u(0, 0) - 1);
  }
};

// Spinodal decomposition, in the concentration and the chemical potential.
struct CahnHilliard {
  static constexpr Layout layout{2, DMDA_STENCIL_STAR, 1, true};

  static double Start(const Point &p, int field) { return field == 0 ? 0.1 + 0.4 * p.Noise() : 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const T c = u(0, 0, 0);
    f[0] = u.rate[0] - 1e-3 * u.Laplacian(p, 1);
    f[1] = u(0, 0, 1) - c * (c * c - 1) + 1e-3 * u.Laplacian(p, 0);
  }
};

// u_t = Laplacian(u^3), with a front that advances into a nearly empty medium.
struct PorousMedium {
  static constexpr Layout layout{1};

  static double Start(const Point &p, int) { return 1e-3 + std::max(0.0, 2 * Bump(p, 0.45, 0.5, 0.25) - 1); }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const auto cube = [](const T &v) { return v * v * v; };
    f[0] = u.rate[0];
    for (const Offset n : neighbours) f[0] += (cube(u(0, 0)) - cube(u(n.i, n.j))) / (p.h * p.h);
  }
};

// Finite volumes with van Albada's limiter, for the flux (1, 1/2) (u + b u^2 / 2) of a positive u. With -burgers 1 a
// shock forms.
struct LimitedAdvection {
  static constexpr Layout layout{1, DMDA_STENCIL_STAR, 2, true};
  double burgers = Parameter("-burgers", 0);

  static double Start(const Point &p, int) { return 0.1 + std::min(1.0, 2 * Bump(p, 0.3, 0.35, 0.15)); }
  template <class T>
  T Flux(const T &behind, const T &upwind, const T &ahead) const
  {
    constexpr double smoothing = 1e-6;
    const T a = upwind - behind, b = ahead - upwind;
    const T face = upwind + 0.5 * (a * b + smoothing) * (a + b) / (a * a + b * b + 2 * smoothing);
    return face + 0.5 * burgers * face * face;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const T alongX = Flux(u(-1, 0), u(0, 0), u(1, 0)) - Flux(u(-2, 0), u(-1, 0), u(0, 0));
    const T alongY = Flux(u(0, -1), u(0, 0), u(0, 1)) - Flux(u(0, -2), u(0, -1), u(0, 0));
    f[0] = u.rate[0] + (alongX + 0.5 * alongY) / p.h;
  }
};

} // namespace

Catalogue TransientModels()
{
  return {{"heat", Make<Heat>},
          {"gray-scott", Make<GrayScott>},
          {"allen-cahn", Make<AllenCahn>},
          {"cahn-hilliard", Make<CahnHilliard>},
          {"porous", Make<PorousMedium>},
          {"advection", Make<LimitedAdvection>}};
}

} // namespace models
