#pragma once

#include "saddle/entries.hpp"

#include <string>

namespace saddle
{

// A variable of a file from MATLAB's `save`, -v6 or -v7. The name may go on to a struct's field, as in Problem.A.
// Not collective. Throws a Fault.
Entries ReadMatlab(const std::string &path, const std::string &name);

} // namespace saddle
