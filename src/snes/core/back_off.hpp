#pragma once

#include <petscsys.h>

namespace momentum
{

// Exponential back-off: after each failure in a row, an attempt sits out twice as many chances. So something that
// never works is tried a logarithmic number of times.
class BackOff
{
public:
  // Uses up a chance.
  bool IsDue()
  {
    const bool due = waiting_ == 0;
    waiting_ -= !due;
    return due;
  }
  void Note(bool succeeded) { waiting_ = pause_ = succeeded ? 0 : PetscMax(2 * pause_, 1); }

private:
  PetscInt64 pause_ = 0, waiting_ = 0;
};

} // namespace momentum
