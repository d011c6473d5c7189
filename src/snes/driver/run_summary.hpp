#pragma once

#include "petsc/summary_screen.hpp"
#include "snes/driver/totals.hpp"

namespace momentum
{

using RunSummary = SummaryScreen<Totals>;

} // namespace momentum
