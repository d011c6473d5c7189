#include "common/xdmf.hpp"

#include <sstream>

namespace example
{
namespace
{

std::string Escaped(const std::string &text)
{
  std::string escaped;
  for (const char c : text) escaped += c == '&' ? "&amp;" : c == '<' ? "&lt;" : c == '>' ? "&gt;" : std::string(1, c);
  return escaped;
}

void DescribeGrid(std::ostream &xml, const Field &field, const std::string &hdf5Name)
{
  const std::string points =
      std::to_string(field.Points(2)) + " " + std::to_string(field.Points(1)) + " " + std::to_string(field.Points(0));
  const std::string shape = field.components > 1 ? points + " " + std::to_string(field.components) : points;
  const std::string stored = std::to_string(field.Size() / field.components) + " " + std::to_string(field.components);
  const std::string source = "Format='HDF' Precision='" + std::to_string(sizeof(PetscReal)) + "'>" + Escaped(hdf5Name) +
                             ":/" + field.name + "</DataItem>\n";

  // A plane is written as a flat box, since readers disagree on where a two-dimensional grid lies.
  xml << "<Grid Name='" << field.name << "'>\n  <Topology TopologyType='3DRectMesh' Dimensions='" << points
      << "'/>\n  <Geometry GeometryType='VXVYVZ'>\n";
  for (size_t axis = 0; axis < 3; ++axis) {
    xml << "    <DataItem Dimensions='" << field.Points(axis) << "' Format='XML' Precision='8'>";
    for (const PetscReal x : axis < field.axes.size() ? field.axes[axis] : std::vector<PetscReal>{0}) xml << ' ' << x;
    xml << "</DataItem>\n";
  }
  xml << "  </Geometry>\n  <Attribute Name='" << field.name << "' Center='Node' AttributeType='"
      << (field.components > 1 ? "Vector" : "Scalar") << "'>\n    <DataItem Dimensions='" << shape << "' ";
  if (PetscDefined(USE_COMPLEX)) // the real parts
    xml << "ItemType='HyperSlab'>\n      <DataItem Dimensions='3 3' Format='XML' NumberType='Int'>0 0 0 1 1 1 "
        << stored << " 1</DataItem>\n      <DataItem Dimensions='" << stored << " 2' " << source << "    </DataItem>\n";
  else xml << source;
  xml << "  </Attribute>\n</Grid>\n";
}

} // namespace

std::string DescribeInXdmf(const std::vector<Field> &fields, const std::string &hdf5Name)
{
  std::ostringstream xml;
  xml.precision(15);
  xml << "<?xml version='1.0'?>\n<Xdmf Version='2.0'>\n<Domain>\n";
  for (const Field &field : fields)
    if (!field.axes.empty()) DescribeGrid(xml, field, hdf5Name);
  xml << "</Domain>\n</Xdmf>\n";
  return xml.str();
}

} // namespace example
