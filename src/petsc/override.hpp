#pragma once

#include <utility>

namespace momentum
{

// Sets a variable for a scope.
template <class Value>
class Override
{
public:
  Override(Value &variable, Value value) : variable_(variable), before_(std::exchange(variable, value)) {}
  ~Override() { variable_ = before_; }
  Override(const Override &) = delete;
  Override &operator=(const Override &) = delete;

private:
  Value &variable_, before_;
};

} // namespace momentum
