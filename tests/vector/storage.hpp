// Vectors of the kinds that a solver may meet.
#pragma once

#include "support/check.hpp"

namespace momentum::test
{

// Nested has two levels. Device stands in for a GPU's type: it has a name of its own, and counts the requests for its
// array that come from outside its own operations.
enum class Storage { Host, Nested, Device };

std::string NameOf(Storage storage);
// Its length ends inside a block and a tile, and the second rank owns nothing.
OwnedVec RandomVector(Storage storage, unsigned long seed);
int HostArrayRequests();

} // namespace momentum::test
