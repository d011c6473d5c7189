#include "hosts/families.hpp"

namespace momentum::test
{
namespace
{

Grid DrawGrid(Draw &draw, bool insulated = false)
{
  if (draw.Chance(0.6)) return {draw.Integer(8, 40), 1, insulated};
  const PetscInt side = draw.Chance(0.1) ? 12 : draw.Integer(4, 7);
  return {side, side, insulated};
}

// Smooth histories train a prediction; the others then betray it.
Values DrawLoads(Draw &draw, Real peak)
{
  enum { ramp, saturating, wave, erratic, jump, reversal };
  const int steps = draw.Integer(6, 16), shape = draw.Integer(ramp, reversal),
            turn = draw.Integer(steps / 2, steps - 1);
  const Real frequency = draw.Uniform(0.2, 1.2);
  Values loads(steps + 1);
  for (int k = 1; k <= steps; ++k) {
    const Real t = Real(k) / steps;
    Real share = t;
    if (shape == saturating) share = 1 - std::pow(1 - t, 3);
    if (shape == wave) share = std::abs(std::sin(frequency * k));
    if (shape == erratic) share = std::cbrt(draw.Uniform(0, 1));
    if (shape == jump) share = k <= turn ? 0.5 + 0.1 * t : 1;
    if (shape == reversal) share = 1 - std::abs(k - turn) / Real(turn);
    loads[k] = peak * share;
  }
  return loads;
}

Sequence Steady(Draw &draw, PetscInt size, Real peak)
{
  Sequence sequence;
  sequence.start = Values(size);
  sequence.loads = DrawLoads(draw, peak);
  return sequence;
}

Sequence Transient(Draw &draw, PetscInt size, Real peak, Real shortest, Real longest)
{
  Sequence sequence = Steady(draw, size, peak);
  sequence.dt = draw.LogUniform(shortest, longest);
  sequence.growth = draw.OneOf({1.0, 1.0, 1.2, 2.0});
  return sequence;
}

// Just below a limit, and sometimes above it.
Real DrawShareOfLimit(Draw &draw, Real chanceAbove)
{
  return draw.Chance(chanceAbove) ? 1 + draw.LogUniform(1e-3, 0.3) : 1 - draw.LogUniform(2e-3, 0.2);
}

// Each step has a second root, with a negative intermediate.
Sequence RobertsonCells(Draw &draw)
{
  const int cells = draw.OneOf({1, 1, 2, 5});
  Sequence sequence = Transient(draw, 3 * cells, 1, 1e-3, 1);
  const Real slow = draw.LogUniform(0.01, 0.2), medium = draw.LogUniform(3e3, 3e4), fast = draw.LogUniform(1e7, 1e8);
  for (int cell = 0; cell < cells; ++cell) sequence.start[3 * cell] = draw.Uniform(0.5, 1.5);
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real rate = now.Rate(i, u, slopes);
    return rate + Robertson(i, u, slopes, slow, medium, fast);
  };
  return sequence;
}

// A fed species that recombines, or is taken up by Michaelis and Menten's law. Both have negative roots.
Sequence Consumption(Draw &draw)
{
  const Grid grid = DrawGrid(draw, true);
  Sequence sequence = Transient(draw, grid.Size(), 1, 1e-2, 3);
  const bool recombines = draw.Chance(0.5);
  const Real speed = recombines ? draw.LogUniform(1e2, 1e8) : draw.LogUniform(1, 10);
  const Real half = draw.LogUniform(1e-3, 0.3), mixing = draw.LogUniform(1e-4, 0.1);
  sequence.start.assign(grid.Size(), draw.OneOf({0.0, 0.1, 1.0}));
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real c = u[i], rate = now.Rate(i, u, slopes);
    slopes.Add(i, speed * (recombines ? 2 * c : half / ((half + c) * (half + c))));
    const Real loss = speed * (recombines ? c * c : c / (half + c));
    return rate + loss + grid.Diffusion(i, u, slopes, mixing) - now.load * (0.5 + grid.X(i));
  };
  return sequence;
}

// Bratu's problem, whose unstable branch comes close to the stable one near the fold.
Sequence Fold(Draw &draw)
{
  const Grid grid = DrawGrid(draw);
  // The fold of the continuous problem, which that of the grid approaches from below.
  const Real fold = grid.ny > 1 ? 6.8082 : 3.5139, spacing = 1.0 / (grid.nx + 1);
  const Real share = DrawShareOfLimit(draw, 0.15) * (1 - 0.55 * spacing * spacing);
  Sequence sequence = Steady(draw, grid.Size(), fold * share);
  sequence.limitLoad = fold;
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real heat = now.load * std::exp(u[i]);
    slopes.Add(i, -heat);
    return grid.Diffusion(i, u, slopes) - heat;
  };
  return sequence;
}

// Coupled shallow arches. Each has three equilibria under a load below 0.385, and snaps through above it.
Sequence SnapThrough(Draw &draw)
{
  const Grid grid{draw.Integer(3, 24), 1, true};
  const Real coupling = draw.LogUniform(1e-2, 10), tilt = draw.Uniform(0, 0.2);
  Sequence sequence = Steady(draw, grid.Size(), 0.3849 * DrawShareOfLimit(draw, 0.3));
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real w = u[i] - 1;
    slopes.Add(i, 3 * w * w - 1);
    return w * w * w - w + grid.Diffusion(i, u, slopes, coupling) - now.load * (1 + tilt * (grid.X(i) - 0.5));
  };
  return sequence;
}

// A free body on supports that each carry less than 1. Summing the rows shows that no larger mean load has a root.
Sequence Saturation(Draw &draw)
{
  const Grid grid = DrawGrid(draw, true);
  const Real stiffness = draw.LogUniform(1e-2, 3), tilt = draw.OneOf({0.0, 0.3, 1.0});
  const bool algebraic = draw.Chance(0.5);
  Sequence sequence = Steady(draw, grid.Size(), DrawShareOfLimit(draw, 0.4));
  sequence.limitLoad = 1;
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real secant = 1 / std::hypot(1, u[i]), force = algebraic ? u[i] * secant : std::tanh(u[i]);
    slopes.Add(i, algebraic ? secant * secant * secant : 1 - force * force);
    return force + grid.Diffusion(i, u, slopes, stiffness) - now.load * (1 + tilt * (grid.X(i) - 0.5));
  };
  return sequence;
}

// A moving wall value, imposed by a penalty, makes up nearly all of each initial residual.
Sequence Penalty(Draw &draw)
{
  const Grid grid = DrawGrid(draw);
  Sequence sequence = Transient(draw, grid.Size(), draw.LogUniform(3, 50), 2e-3, 0.1);
  const Real weight = draw.LogUniform(1e6, 1e13), cubic = draw.LogUniform(0.1, 2), creep = draw.LogUniform(3e-3, 0.1);
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real penalty = i % grid.nx == 0 ? weight : 0, rate = now.Rate(i, u, slopes);
    slopes.Add(i, penalty);
    return rate + grid.Diffusion(i, u, slopes, 1, cubic) - now.load + penalty * (u[i] - now.old[i] - creep);
  };
  return sequence;
}

// Heating through a narrow range of temperatures that takes up latent heat.
Sequence Melting(Draw &draw)
{
  const Grid grid = DrawGrid(draw);
  Sequence sequence = Transient(draw, grid.Size(), draw.LogUniform(10, 100), 3e-3, 0.1);
  const Real latent = draw.LogUniform(0.1, 3), range = draw.LogUniform(0.02, 0.3);
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real molten = std::tanh((u[i] - 0.5) / range), before = std::tanh((now.old[i] - 0.5) / range);
    const Real rate = now.Rate(i, u, slopes) + latent * (molten - before) / now.dt;
    slopes.Add(i, latent * (1 - molten * molten) / (range * now.dt));
    return rate + grid.Diffusion(i, u, slopes) - now.load;
  };
  return sequence;
}

// Allen and Cahn's equation in a changing field. A step longer than 1 has several roots.
Sequence PhaseField(Draw &draw)
{
  const Grid grid = DrawGrid(draw, true);
  Sequence sequence = Transient(draw, grid.Size(), draw.Uniform(0, 0.5), 0.1, 2);
  sequence.growth = PetscMin(sequence.growth, 1.2);
  const Real tension = draw.LogUniform(1e-3, 3e-2), waves = draw.Uniform(3, 12), height = draw.Uniform(0.3, 1);
  for (PetscInt i = 0; i < grid.Size(); ++i) sequence.start[i] = height * std::cos(waves * grid.X(i));
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real rate = now.Rate(i, u, slopes);
    slopes.Add(i, 3 * u[i] * u[i] - 1);
    return rate + u[i] * (u[i] * u[i] - 1) + grid.Diffusion(i, u, slopes, tension) - now.load;
  };
  return sequence;
}

// A membrane that is pressed against a stiff, sloping obstacle, with a linear or a Hertzian law.
Sequence Contact(Draw &draw)
{
  const Grid grid = DrawGrid(draw);
  Sequence sequence = Steady(draw, grid.Size(), draw.LogUniform(5, 50));
  const Real stiffness = draw.LogUniform(1e2, 1e7), power = draw.OneOf({1.0, 1.5}), slope = draw.Uniform(0, 0.4);
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) {
    const Real depth = u[i] - 0.2 - slope * grid.X(i), secant = depth > 0 ? stiffness * std::pow(depth, power - 1) : 0;
    slopes.Add(i, power * secant);
    return secant * depth + grid.Diffusion(i, u, slopes) - now.load;
  };
  return sequence;
}

// Boundary rows that are the identity in J and zero in F, so that only the linear solves hold their values.
Sequence ZeroRows(Draw &draw)
{
  const Grid grid = DrawGrid(draw);
  Sequence sequence = Steady(draw, grid.Size(), draw.LogUniform(5, 200));
  const Real cubic = draw.LogUniform(0.1, 3), area = 1.0 / ((grid.nx + 1) * (grid.nx + 1));
  sequence.row = [=](PetscInt i, const Real *u, Slopes &slopes, const Moment &now) -> Real {
    if (!grid.OnEdge(i)) return grid.Diffusion(i, u, slopes, area, cubic) - area * now.load;
    slopes.Add(i, 1);
    return 0;
  };
  return sequence;
}

} // namespace

const std::vector<Family> &Families()
{
  static const std::vector<Family> families = {
      {"robertson", RobertsonCells}, {"consumption", Consumption}, {"fold", Fold},       {"snap-through", SnapThrough},
      {"saturation", Saturation},    {"penalty", Penalty},         {"melting", Melting}, {"phase-field", PhaseField},
      {"contact", Contact},          {"zero-rows", ZeroRows}};
  return families;
}

} // namespace momentum::test
