#pragma once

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
    char digits[32] = "null";
    if (std::isfinite(value)) std::snprintf(digits, sizeof digits, "%.12g", value);
    Key(key);
    for (const char *c = digits; *c; ++c) text_ += *c == ',' ? '.' : *c; // whatever the application's locale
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

  std::string text_;
};

} // namespace momentum
