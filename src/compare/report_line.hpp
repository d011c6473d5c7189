#pragma once

#include <array>
#include <cmath>
#include <cstdio>
#include <string>

namespace momentum
{

// One JSON object for petscmomentum-compare, sent through standard error, which every MPI launcher brings home.
class ReportLine
{
public:
  explicit ReportLine(const char *kind) { text_ = std::string("\n@petscmomentum-probe {\"kind\":\"") + kind + '"'; }

  ReportLine &Number(const char *key, double value)
  {
    Key(key);
    Append(value);
    return *this;
  }

  template <std::size_t count>
  ReportLine &Numbers(const char *key, const std::array<double, count> &values)
  {
    Key(key);
    for (std::size_t i = 0; i < count; ++i) {
      text_ += i ? ',' : '[';
      Append(values[i]);
    }
    text_ += ']';
    return *this;
  }

  ReportLine &Text(const char *key, const std::string &value)
  {
    Key(key);
    text_ += '"';
    for (const char c : value) text_ += c == '"' || c == '\\' || c < ' ' ? '?' : c;
    text_ += '"';
    return *this;
  }

  std::string Close() const { return text_ + "}\n"; }

private:
  void Key(const char *key) { text_ += std::string(",\"") + key + "\":"; }

  void Append(double value)
  {
    char digits[32] = "null";
    if (std::isfinite(value)) std::snprintf(digits, sizeof digits, "%.12g", value);
    for (const char *c = digits; *c; ++c) text_ += *c == ',' ? '.' : *c; // whatever the application's locale
  }

  std::string text_;
};

} // namespace momentum
