// Models for load steps. Point::time is the fraction of the load, so many steps are a continuation to the same problem.
#include "stencil.hpp"

namespace models
{
namespace
{

// Navier-Stokes in a driven cavity: stream function and vorticity, central differences, Thom's wall condition.
// Under a TS the Reynolds number is constant.
struct Cavity {
  static constexpr Layout layout{2};
  double reynolds = Parameter("-reynolds", 1000);
  bool ramped = Parameter("-load_steps", 0) > 0;

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    if (p.OnBoundary()) {
      const bool side = p.i == 0 || p.i == p.columns - 1, lid = !side && p.j == p.rows - 1;
      const T inner = p.i == 0 ? u(1, 0) : side ? u(-1, 0) : lid ? u(0, -1) : u(0, 1);
      f[0] = p.Fix(u(0, 0), 0);
      f[1] = u(0, 0, 1) + 2 * (inner + (lid ? p.h : 0)) / (p.h * p.h);
      return;
    }
    const double viscosity = 1 / (reynolds * (ramped ? p.time : 1));
    f[0] = -u.Laplacian(p, 0) - u(0, 0, 1);
    f[1] = u.rate[1] + u.Dy(p, 0) * u.Dx(p, 1) - u.Dx(p, 0) * u.Dy(p, 1) - viscosity * u.Laplacian(p, 1);
  }
};

// A neo-Hookean strip in plane strain, clamped on the left. -weight bends it; -thrust, a body force towards the clamp,
// buckles it.
struct Strip {
  static constexpr Layout layout{2, DMDA_STENCIL_BOX};
  double weight = Parameter("-weight", 1e-3), thrust = Parameter("-thrust", 0), lame = Parameter("-lame", 1.5);

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    if (p.i == 0) {
      for (int c = 0; c < 2; ++c) f[c] = p.Fix(u(0, 0, c), 0);
      return;
    }
    for (const Triangle &element : triangles) {
      if (!element.InGrid(p)) continue;
      const auto du = element.Gradient(p, u, 0), dv = element.Gradient(p, u, 1);
      const T xx = 1 + du[0], xy = du[1], yx = dv[0], yy = 1 + dv[1], volume = xx * yy - xy * yx;
      const T ofCofactor = (lame * log(volume) - 1) / volume;
      f[0] += element.Outflow(p, xx + ofCofactor * yy, xy - ofCofactor * yx) + p.time * thrust / 6;
      f[1] += element.Outflow(p, yx - ofCofactor * xy, yy + ofCofactor * xx) + p.time * weight / 6;
    }
  }
};

// A soap film on a wavy frame, from a flat start.
struct MinimalSurface {
  static constexpr Layout layout{1, DMDA_STENCIL_BOX};
  double height = Parameter("-height", 1);

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    if (p.OnBoundary()) {
      f[0] = p.Fix(u(0, 0), p.time * height * std::sin(2 * PETSC_PI * p.x) * std::cos(PETSC_PI * p.y));
      return;
    }
    for (const Triangle &element : triangles) {
      const auto slope = element.Gradient(p, u);
      const T area = sqrt(1 + slope[0] * slope[0] + slope[1] * slope[1]);
      f[0] += element.Outflow(p, slope[0] / area, slope[1] / area);
    }
  }
};

// Thermal ignition with Arrhenius kinetics. The source is bounded, so there is a root for every -heating; beyond about
// 7 to 9 it is the burning state only, far from the cold start. -start gives a hot one.
struct Combustion {
  static constexpr Layout layout{1};
  double heating = Parameter("-heating", 6), saturation = Parameter("-saturation", 0.2), start = Parameter("-start", 0);

  double Start(const Point &p, int) const { return p.OnBoundary() ? 0 : start; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const T temperature = u(0, 0);
    if (p.OnBoundary()) f[0] = p.Fix(temperature, 0);
    else f[0] = -u.Laplacian(p) - p.time * heating * exp(temperature / (1 + saturation * temperature));
  }
};

// One backward Euler step of Richards' equation in the pressure head, with van Genuchten's and Mualem's laws for n = 2.
// Water enters a dry soil from half of its top. The step grows with the cube of the load.
struct Richards {
  static constexpr Layout layout{1};
  double dry = Parameter("-dry", 5), duration = Parameter("-duration", 0.1);

  static bool Wetted(const Point &p) { return p.j == p.rows - 1 && p.x < 0.5; }
  double Start(const Point &p, int) const { return Wetted(p) ? -0.1 : -dry; }
  template <class T>
  static T Saturation(const T &head)
  {
    return head < -1e-6 ? 1 / sqrt(1 + 9 * head * head) : T(1 / sqrt(1 + 9e-12));
  }
  template <class T>
  static T Conductivity(const T &head)
  {
    const T saturation = Saturation(head), pores = 1 - sqrt(1 - saturation * saturation);
    return 0.3 * sqrt(saturation) * pores * pores;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    if (Wetted(p)) {
      f[0] = p.Fix(u(0, 0), -0.1);
      return;
    }
    const T here = Conductivity(u(0, 0));
    f[0] = 0.3 * (Saturation(u(0, 0)) - Saturation(-dry)) / (duration * p.time * p.time * p.time);
    for (const Offset n : neighbours)
      if (p.Has(n.i, n.j))
        f[0] += 0.5 * (here + Conductivity(u(n.i, n.j))) * (u(0, 0) - u(n.i, n.j) - n.j * p.h) / (p.h * p.h);
  }
};

// The damage step of phase-field fracture (AT1, with a rational degradation), behind a given concentration of elastic
// energy that crosses the plate. Damage never heals.
struct Damage {
  static constexpr Layout layout{1, DMDA_STENCIL_STAR, 1, false, true};

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    constexpr double length = 0.06;
    const double dx = p.x - 0.8 * p.time, dy = p.y - 0.5 - 0.15 * std::sin(5 * p.time);
    const double energy = 20 * exp(-(dx * dx + dy * dy) / (length * length));
    const T d = u(0, 0), intact = 1 - d, denominator = intact * intact + 2 * d;
    const T softening = 2 * intact * (1 + d) / (denominator * denominator);
    f[0] = (1 - energy * softening) / (length * length) - 2 * u.Laplacian(p);
  }
};

} // namespace

Catalogue SteadyModels()
{
  return {{"cavity", Make<Cavity>},         {"strip", Make<Strip>},       {"minimal-surface", Make<MinimalSurface>},
          {"combustion", Make<Combustion>}, {"richards", Make<Richards>}, {"damage", Make<Damage>}};
}

} // namespace models
