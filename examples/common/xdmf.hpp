// The XDMF description from which ParaView reads a solution file.
#pragma once

#include "common/field.hpp"

namespace example
{

// One rectilinear grid for each field that has axes. The result belongs in the same folder as the HDF5 file.
std::string DescribeInXdmf(const std::vector<Field> &fields, const std::string &hdf5Name);

} // namespace example
