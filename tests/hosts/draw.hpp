// Seeded random choices that are the same under every standard library, and a seeded test's settings.
#pragma once

#include <cmath>
#include <cstdlib>
#include <initializer_list>
#include <random>
#include <string>

namespace momentum::test
{

// Compilers differ in the order in which they evaluate operands, so make one draw in a statement.
class Draw
{
public:
  explicit Draw(long seed) : engine_(seed) {}

  double Uniform(double low, double high) { return low + (high - low) * (engine_() >> 11) * 0x1p-53; }
  double LogUniform(double low, double high) { return low * std::pow(high / low, Uniform(0, 1)); }
  int Integer(int low, int high) { return low + static_cast<int>(Uniform(0, high - low + 1)); }
  bool Chance(double probability) { return Uniform(0, 1) < probability; }

  template <class T>
  T OneOf(std::initializer_list<T> choices)
  {
    return choices.begin()[Integer(0, static_cast<int>(choices.size()) - 1)];
  }

private:
  std::mt19937_64 engine_;
};

inline std::string Environment(const char *name, const std::string &otherwise = "")
{
  const char *value = std::getenv(name);
  return value ? value : otherwise;
}

// The seeds from 0 to `usual`, unless the environment gives their number in SEEDS or a single one in SEED.
struct Seeds {
  long first = 0, end;

  explicit Seeds(long usual) : end(std::stol(Environment("SEEDS", std::to_string(usual))))
  {
    if (Environment("SEED").empty()) return;
    first = std::stol(Environment("SEED"));
    end = first + 1;
  }
};

} // namespace momentum::test
