#pragma once

#include "saddle/entries.hpp"

#include <string>

namespace saddle
{

bool IsMatrixMarket(const std::string &path);
// Not collective. Throws a Fault that names the line.
Entries ReadMatrixMarket(const std::string &path);

} // namespace saddle
