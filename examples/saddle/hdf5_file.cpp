#include "saddle/hdf5_file.hpp"

#include <algorithm>
#include <limits>
#include <utility>

namespace saddle
{

#if PetscDefined(HAVE_HDF5)

namespace
{

struct Id {
  hid_t id;
  ~Id()
  {
    if (id >= 0) H5Idec_ref(id);
  }
};

using Count = unsigned long long;

// HDF5 prints a trace for each call that fails; a Fault says it better.
class Silence
{
public:
  Silence()
  {
    H5Eget_auto2(H5E_DEFAULT, &handler_, &context_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  ~Silence() { H5Eset_auto2(H5E_DEFAULT, handler_, context_); }
  Silence(const Silence &) = delete;

private:
  H5E_auto2_t handler_ = nullptr;
  void *context_ = nullptr;
};

bool Exists(hid_t file, const std::string &path)
{
  return H5Lexists(file, path.c_str(), H5P_DEFAULT) > 0;
}

// A sparse matrix is a group too.
bool IsStruct(hid_t object)
{
  return H5Iget_type(object) == H5I_GROUP && H5Aexists(object, "MATLAB_sparse") <= 0;
}

std::string Members(hid_t group)
{
  std::string list;
  char name[256];
  for (hsize_t i = 0;
       i < 50 && H5Lget_name_by_idx(group, ".", H5_INDEX_NAME, H5_ITER_INC, i, name, sizeof name, H5P_DEFAULT) > 0; ++i)
    list += std::string(i ? ", " : "") + name;
  return list.empty() ? "none" : list;
}

// A dataset may announce entries that were never written.
Count CheckedLength(hid_t file, hid_t dataset, const std::string &name)
{
  const Id space{H5Dget_space(dataset)}, layout{H5Dget_create_plist(dataset)};
  const hssize_t length = H5Sget_simple_extent_npoints(space.id);
  hsize_t fileBytes = 0;
  if (length < 0 || H5Fget_filesize(file, &fileBytes) < 0) throw Fault("its " + name + " is damaged");
  const double expansion = H5Pget_nfilters(layout.id) > 0 ? largestCompression : 1;
  const auto stored = static_cast<double>(std::min(H5Dget_storage_size(dataset), fileBytes));
  // An entry takes a byte or more before it is compressed.
  if (static_cast<double>(length) > expansion * stored)
    throw Fault("its " + name + " announces " + std::to_string(length) + " entries, more than the file holds");
  return static_cast<Count>(length);
}

// Reads a list of indices piece by piece, and tells whether each is accepted.
template <class Accept>
bool AllIndices(hid_t dataset, Count length, Accept accept)
{
  const Id space{H5Dget_space(dataset)};
  if (H5Sget_simple_extent_ndims(space.id) != 1) return false;
  std::vector<long long> piece;
  for (hsize_t start = 0; start < length; start += piece.size()) {
    const hsize_t count = std::min<hsize_t>(length - start, 1 << 20);
    const Id memory{H5Screate_simple(1, &count, nullptr)};
    piece.resize(count);
    if (H5Sselect_hyperslab(space.id, H5S_SELECT_SET, &start, nullptr, &count, nullptr) < 0 ||
        H5Dread(dataset, H5T_NATIVE_LLONG, memory.id, space.id, H5P_DEFAULT, piece.data()) < 0)
      return false;
    for (const long long index : piece)
      if (!accept(static_cast<Count>(index))) return false;
  }
  return true;
}

} // namespace

std::string FindVariable(hid_t file, const std::string &name)
{
  const Silence silence;
  std::string path = name;
  if (!Exists(file, path)) std::replace(path.begin(), path.end(), '.', '/');
  // The name itself, or else the innermost part of it that exists.
  for (size_t end = path.size(); end != std::string::npos && end > 0; end = path.rfind('/', end - 1)) {
    const Id object{H5Oopen(file, path.substr(0, end).c_str(), H5P_DEFAULT)};
    if (object.id < 0) continue;
    if (IsStruct(object.id))
      throw Fault("its " + name.substr(0, end) +
                  " is a struct; add a dot and one of its fields: " + Members(object.id));
    break;
  }
  return path;
}

PetscInt CheckSparseMatrix(hid_t file, const std::string &name)
{
  const std::string path = FindVariable(file, name);
  const Silence silence;
  const Id group{H5Gopen2(file, path.c_str(), H5P_DEFAULT)}, attribute{H5Aopen(group.id, "MATLAB_sparse", H5P_DEFAULT)};
  if (attribute.id < 0) throw Fault("it has no sparse matrix " + name + "; see -matrix_name");
  const auto expect = [&](bool sound) {
    if (!sound) throw Fault("its " + name + " is damaged: a sparse matrix's indices do not fit its size");
  };
  Count rows = 0;
  const Id scalar{H5Aget_space(attribute.id)};
  expect(H5Sget_simple_extent_npoints(scalar.id) == 1 && H5Aread(attribute.id, H5T_NATIVE_ULLONG, &rows) >= 0);

  const Id starts{H5Dopen2(group.id, "jc", H5P_DEFAULT)}, indices{H5Dopen2(group.id, "ir", H5P_DEFAULT)},
      values{H5Dopen2(group.id, "data", H5P_DEFAULT)};
  if (starts.id < 0 || indices.id < 0 || values.id < 0) throw Fault("its " + name + " has no entries");
  const Count startCount = CheckedLength(file, starts.id, name), indexCount = CheckedLength(file, indices.id, name);
  const Count room = std::min(indexCount, CheckedLength(file, values.id, name));
  expect(startCount > 0);
  if (rows != startCount - 1)
    throw Fault("its matrix is " + std::to_string(rows) + " x " + std::to_string(startCount - 1) + ", not square");

  Count entries = 0;
  expect(AllIndices(starts.id, 1, [](Count start) { return start == 0; }));
  expect(AllIndices(starts.id, startCount,
                    [&](Count start) { return std::exchange(entries, start) <= start && start <= room; }));
  if (entries < rows)
    throw Fault("its matrix has " + std::to_string(rows) + " rows, which its " + std::to_string(entries) +
                " entries cannot fill: it would have empty rows");
  if (entries > static_cast<Count>(std::numeric_limits<PetscInt>::max()))
    throw Fault("its " + name + " is too large for this PETSc's indices");
  expect(AllIndices(indices.id, entries, [&](Count row) { return row < rows; }));
  return static_cast<PetscInt>(rows);
}

void CheckHDF5(const std::string &path)
{
  const Silence silence;
  const Id file{H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT)};
  if (file.id < 0) throw Fault("it is a truncated or damaged HDF5 file");
}

Entries ReadRowOrColumn(hid_t file, const std::string &name)
{
  const std::string path = FindVariable(file, name);
  const Silence silence;
  const Id dataset{H5Dopen2(file, path.c_str(), H5P_DEFAULT)}, space{H5Dget_space(dataset.id)};
  if (dataset.id < 0) throw Fault("it has no dense vector " + name + "; see -rhs_name");
  const Count length = CheckedLength(file, dataset.id, name);
  hsize_t extent[H5S_MAX_RANK] = {};
  const bool flat = H5Sget_simple_extent_dims(space.id, extent, nullptr) == 2 && (extent[0] == 1 || extent[1] == 1);
  if (!flat) return {0, 1};
  Entries entries(length, 1);
  std::vector<double> values(length);
  if (H5Dread(dataset.id, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()) < 0)
    throw Fault("its " + name + " is damaged, or no real vector");
  for (hsize_t i = 0; i < length; ++i) entries.Add(static_cast<PetscInt>(i), 0, values[i]);
  return entries;
}

#else

void CheckHDF5(const std::string &)
{
  throw Fault("this PETSc has no HDF5");
}

#endif

} // namespace saddle
