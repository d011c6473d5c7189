#include "saddle/matlab.hpp"

#ifndef SADDLE_HAVE_MATIO

saddle::Entries saddle::ReadMatlab(const std::string &, const std::string &)
{
  throw Fault("this program was built without matio; install that and build it again, or save the file with -v7.3");
}

#else

#include <filesystem>
#include <fstream>
#include <matio.h>
#include <memory>

namespace saddle
{
namespace
{

using File = std::unique_ptr<mat_t, decltype(&Mat_Close)>;
using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

// matio tells of damage only in its log, and returns what it has.
std::string complaint;

template <class Char> // const from matio 1.6 on
void NoteComplaint(int level, Char *message)
{
  if (level <= (MATIO_LOG_LEVEL_WARNING) && complaint.empty()) complaint = message;
}

void CheckLog()
{
  if (!complaint.empty()) throw Fault("it is damaged (" + complaint + ")");
}

// After 128 bytes, each variable has a tag of two 32-bit words: its type and its length.
void CheckLengths(const std::string &path)
{
  const std::uintmax_t size = std::filesystem::file_size(path);
  std::ifstream file(path, std::ios::binary);
  const bool bigEndian = file.seekg(126).get() == 'M';
  for (std::uintmax_t offset = 128; offset < size;) {
    std::uintmax_t length = 0;
    file.seekg(static_cast<std::streamoff>(offset + 4));
    for (int i = 0; i < 4; ++i) length |= static_cast<std::uintmax_t>(file.get() & 0xFF) << 8 * (bigEndian ? 3 - i : i);
    offset += 8 + length;
    if (offset > size) throw Fault("it is truncated: a variable announces more bytes than the file holds");
  }
}

std::string Join(char *const *names, size_t count)
{
  std::string list;
  for (size_t i = 0; i < count; ++i) list += std::string(i ? ", " : "") + (names[i] ? names[i] : "?");
  return list.empty() ? "none" : list;
}

// The part of `variable` that the rest of the name, from `dot` on, leads to.
matvar_t *Follow(matvar_t *variable, const std::string &name, size_t dot)
{
  while (variable->class_type == MAT_C_STRUCT) {
    const size_t next = dot == std::string::npos ? dot : name.find('.', dot + 1);
    const std::string field = dot == std::string::npos ? "" : name.substr(dot + 1, next - dot - 1);
    matvar_t *part = Mat_VarGetStructFieldByName(variable, field.c_str(), 0);
    if (!part)
      throw Fault("its " + name.substr(0, dot) + " is a struct; add a dot and one of its fields: " +
                  Join(Mat_VarGetStructFieldnames(variable), Mat_VarGetNumberOfFields(variable)));
    variable = part;
    dot = next;
  }
  const bool numeric = variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64;
  if (dot != std::string::npos || !numeric || variable->rank != 2) throw Fault("its " + name + " is no numeric matrix");
  return variable;
}

// Before matio allocates for it. An entry, or a sparse column's start, takes a byte or more.
void CheckSize(const matvar_t &variable, const std::string &name, double bytes)
{
  const auto rows = static_cast<double>(variable.dims[0]), columns = static_cast<double>(variable.dims[1]);
  if ((variable.class_type == MAT_C_SPARSE ? columns : rows * columns) > bytes)
    throw Fault("its " + name + " announces a size of " + std::to_string(variable.dims[0]) + " x " +
                std::to_string(variable.dims[1]) + ", more than the file can hold");
}

double ValueAt(const void *data, matio_types type, size_t k)
{
  switch (type) {
  case MAT_T_DOUBLE:
    return static_cast<const double *>(data)[k];
  case MAT_T_SINGLE:
    return static_cast<const float *>(data)[k];
  case MAT_T_INT8:
    return static_cast<const std::int8_t *>(data)[k];
  case MAT_T_UINT8:
    return static_cast<const std::uint8_t *>(data)[k];
  case MAT_T_INT16:
    return static_cast<const std::int16_t *>(data)[k];
  case MAT_T_UINT16:
    return static_cast<const std::uint16_t *>(data)[k];
  case MAT_T_INT32:
    return static_cast<const std::int32_t *>(data)[k];
  case MAT_T_UINT32:
    return static_cast<const std::uint32_t *>(data)[k];
  case MAT_T_INT64:
    return static_cast<double>(static_cast<const std::int64_t *>(data)[k]);
  case MAT_T_UINT64:
    return static_cast<double>(static_cast<const std::uint64_t *>(data)[k]);
  default:
    throw Fault("it is damaged: its numbers have an unknown type");
  }
}

std::complex<double> ValueAt(const matvar_t &variable, const void *data, size_t k)
{
  if (!data) throw Fault("it is damaged: a variable has no values");
  if (!variable.isComplex) return ValueAt(data, variable.data_type, k);
  const auto *parts = static_cast<const mat_complex_split_t *>(data);
  return {ValueAt(parts->Re, variable.data_type, k), ValueAt(parts->Im, variable.data_type, k)};
}

Entries EntriesOf(const matvar_t &variable)
{
  const size_t rows = variable.dims[0], columns = variable.dims[1];
  Entries entries(rows, columns);
  if (variable.class_type != MAT_C_SPARSE) {
    for (size_t k = 0; k < rows * columns; ++k)
      if (const auto value = ValueAt(variable, variable.data, k); value != 0.0)
        entries.Add(static_cast<PetscInt>(k % rows), static_cast<PetscInt>(k / rows), value);
    return entries;
  }
  const auto *sparse = static_cast<const mat_sparse_t *>(variable.data);
  const auto expect = [](bool sound) {
    if (!sound) throw Fault("it is damaged: a sparse matrix's indices do not fit its size");
  };
  expect(sparse && sparse->jc && sparse->njc == columns + 1 && sparse->jc[0] == 0);
  for (size_t j = 0; j < columns; ++j) {
    expect(sparse->jc[j] <= sparse->jc[j + 1]);
    for (size_t k = sparse->jc[j]; k < sparse->jc[j + 1]; ++k) {
      expect(k < sparse->nir && k < sparse->ndata && sparse->ir[k] < rows);
      entries.Add(static_cast<PetscInt>(sparse->ir[k]), static_cast<PetscInt>(j), ValueAt(variable, sparse->data, k));
    }
  }
  return entries;
}

} // namespace

Entries ReadMatlab(const std::string &path, const std::string &name)
{
  CheckLengths(path);
  complaint.clear();
  Mat_LogInitFunc("saddle", NoteComplaint);
  const File file(Mat_Open(path.c_str(), MAT_ACC_RDONLY), Mat_Close);
  if (!file) throw Fault("it is a truncated or damaged MATLAB file");
  const size_t dot = name.find('.');
  const std::string outer = name.substr(0, dot);

  const Variable outline(Mat_VarReadInfo(file.get(), outer.c_str()), Mat_VarFree);
  CheckLog();
  if (!outline) {
    size_t count = 0;
    char *const *names = Mat_GetDir(file.get(), &count);
    throw Fault("it has no variable " + outer + "; choose with -matrix_name, -rhs_name or -pmat_name from " +
                Join(names, names ? count : 0));
  }
  const double expansion = outline->compression == MAT_COMPRESSION_NONE ? 1 : largestCompression;
  CheckSize(*Follow(outline.get(), name, dot), name, expansion * static_cast<double>(std::filesystem::file_size(path)));

  const Variable variable(Mat_VarRead(file.get(), outer.c_str()), Mat_VarFree);
  CheckLog();
  if (!variable) throw Fault("its " + outer + " is damaged");
  return EntriesOf(*Follow(variable.get(), name, dot));
}

} // namespace saddle

#endif
