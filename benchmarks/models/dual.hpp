// Numbers that carry N partial derivatives, so that a model states only its residual and still has an exact Jacobian.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace models
{

using std::exp;
using std::log;
using std::pow;
using std::sqrt;

template <size_t N>
struct Dual {
  double value;
  std::array<double, N> slope{};

  Dual(double constant = 0) : value(constant) {}

  // The chain rule, for a function of one argument and of two.
  Dual Map(double result, double derivative) const
  {
    Dual r(result);
    for (size_t k = 0; k < N; ++k) r.slope[k] = derivative * slope[k];
    return r;
  }
  static Dual Map(double result, double byA, const Dual &a, double byB, const Dual &b)
  {
    Dual r(result);
    for (size_t k = 0; k < N; ++k) r.slope[k] = byA * a.slope[k] + byB * b.slope[k];
    return r;
  }

  friend Dual operator-(const Dual &a) { return a.Map(-a.value, -1); }
  friend Dual operator+(const Dual &a, const Dual &b) { return Map(a.value + b.value, 1, a, 1, b); }
  friend Dual operator-(const Dual &a, const Dual &b) { return Map(a.value - b.value, 1, a, -1, b); }
  friend Dual operator*(const Dual &a, const Dual &b) { return Map(a.value * b.value, b.value, a, a.value, b); }
  friend Dual operator*(double a, const Dual &b) { return b.Map(a * b.value, a); }
  friend Dual operator/(const Dual &a, double b) { return a.Map(a.value / b, 1 / b); }
  friend Dual operator/(const Dual &a, const Dual &b)
  {
    const double quotient = a.value / b.value;
    return Map(quotient, 1 / b.value, a, -quotient / b.value, b);
  }
  Dual &operator+=(const Dual &b) { return *this = *this + b; }
  friend bool operator<(const Dual &a, double b) { return a.value < b; }
  friend bool operator>(const Dual &a, double b) { return a.value > b; }

  friend Dual exp(const Dual &a) { return a.Map(std::exp(a.value), std::exp(a.value)); }
  friend Dual log(const Dual &a) { return a.Map(std::log(a.value), 1 / a.value); }
  friend Dual sqrt(const Dual &a) { return a.Map(std::sqrt(a.value), 0.5 / std::sqrt(a.value)); }
  friend Dual pow(const Dual &a, double p) { return a.Map(std::pow(a.value, p), p * std::pow(a.value, p - 1)); }
};

} // namespace models
