// Models on which none of the solvers' rules was designed. Tune nothing on them.
#include "stencil.hpp"

namespace models
{
namespace
{

// A spiral wave in Barkley's excitable medium.
struct Spiral {
  static constexpr Layout layout{2};

  static double Start(const Point &p, int field)
  {
    return field == 0 ? 0.5 + 0.5 * std::tanh(30 * (p.y - 0.5)) : 0.2 - 0.2 * std::tanh(30 * (p.x - 0.5));
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const T voltage = u(0, 0, 0), recovery = u(0, 0, 1);
    f[0] = u.rate[0] - 2e-3 * u.Laplacian(p, 0) - 40 * voltage * (1 - voltage) * (voltage - (recovery + 0.02) / 0.75);
    f[1] = u.rate[1] - voltage + recovery;
  }
};

// A drop that spreads under surface tension on a precursor film, in its height and pressure.
struct ThinFilm {
  static constexpr Layout layout{2};

  static double Start(const Point &p, int field)
  {
    return field == 0 ? 0.05 + exp(-30 * (p.x - 0.45) * (p.x - 0.45) - 60 * (p.y - 0.5) * (p.y - 0.5)) : 0;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    f[0] = u.rate[0];
    for (const Offset n : neighbours) {
      const T height = 0.5 * (u(0, 0) + u(n.i, n.j));
      f[0] += height * height * height * (u(0, 0, 1) - u(n.i, n.j, 1)) / (p.h * p.h);
    }
    f[1] = u(0, 0, 1) + 1e-3 * u.Laplacian(p, 0);
  }
};

// Cells that gather where they have secreted an attractant, by the Keller-Segel equations with a limited density.
struct Chemotaxis {
  static constexpr Layout layout{2};

  static double Start(const Point &p, int) { return 0.4 + 0.1 * std::cos(9 * p.x) * std::cos(7 * p.y + p.x); }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    f[0] = u.rate[0] - 0.01 * u.Laplacian(p, 0);
    for (const Offset n : neighbours) {
      const T density = 0.5 * (u(0, 0) + u(n.i, n.j));
      f[0] += 0.15 * density * (1 - density) * (u(n.i, n.j, 1) - u(0, 0, 1)) / (p.h * p.h);
    }
    f[1] = u.rate[1] - 0.01 * u.Laplacian(p, 1) + u(0, 0, 1) - u(0, 0);
  }
};

// A flame that runs through a premixed gas: its temperature and the fuel, with an Arrhenius rate.
struct Flame {
  static constexpr Layout layout{2};

  static double Start(const Point &p, int field)
  {
    const double burnt = 0.5 - 0.5 * std::tanh(20 * (p.x + 0.1 * std::cos(6 * p.y) - 0.25));
    return field == 0 ? burnt : 1 - burnt;
  }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const T burning = 60 * u(0, 0, 1) * exp(6 * (u(0, 0) - 1) / (0.2 + 0.8 * u(0, 0)));
    f[0] = u.rate[0] - 0.01 * u.Laplacian(p, 0) - burning;
    f[1] = u.rate[1] - 0.015 * u.Laplacian(p, 1) + burning;
  }
};

// The potential of two charged patches in an electrolyte, by the Poisson-Boltzmann equation.
struct Electrolyte {
  static constexpr Layout layout{1};

  static double Start(const Point &, int) { return 0; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    const auto patch = [&](double x, double y) { return std::hypot(p.x - x, p.y - y) < 0.12 ? 1.0 : 0.0; };
    const double charge = 2e4 * p.time * (patch(0.3, 0.4) - 0.5 * patch(0.65, 0.6));
    if (p.OnBoundary()) f[0] = p.Fix(u(0, 0), 0);
    else f[0] = -u.Laplacian(p) + 20 * (exp(u(0, 0)) - exp(-u(0, 0))) - charge;
  }
};

// Convection in a porous box that is heated from the side: the stream function and the temperature.
struct DarcyConvection {
  static constexpr Layout layout{2};
  double rayleigh = Parameter("-rayleigh", 200);

  static double Start(const Point &p, int field) { return field == 0 ? 0 : 1 - p.x; }
  template <class U, class T>
  void Residual(const Point &p, const U &u, T *f) const
  {
    f[0] = p.OnBoundary() ? p.Fix(u(0, 0), 0) : -u.Laplacian(p, 0) - p.time * rayleigh * u.Dx(p, 1);
    if (p.i == 0 || p.i == p.columns - 1) f[1] = p.Fix(u(0, 0, 1), 1 - p.x);
    else f[1] = u.Dy(p, 0) * u.Dx(p, 1) - u.Dx(p, 0) * u.Dy(p, 1) - u.Laplacian(p, 1);
  }
};

} // namespace

Catalogue UnseenModels()
{
  return {{"spiral", Make<Spiral>}, {"thin-film", Make<ThinFilm>},      {"chemotaxis", Make<Chemotaxis>},
          {"flame", Make<Flame>},   {"electrolyte", Make<Electrolyte>}, {"darcy-convection", Make<DarcyConvection>}};
}

} // namespace models
