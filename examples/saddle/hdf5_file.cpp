#include "saddle/hdf5_file.hpp"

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

} // namespace

void CheckHDF5(const std::string &path)
{
  Id file{-1};
  H5E_BEGIN_TRY file.id = H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT);
  H5E_END_TRY;
  if (file.id < 0) throw Fault("it is a truncated or damaged HDF5 file");
}

Entries ReadRowOrColumn(hid_t file, const std::string &name)
{
  const Id dataset{H5Dopen2(file, name.c_str(), H5P_DEFAULT)}, space{H5Dget_space(dataset.id)};
  hsize_t extent[H5S_MAX_RANK] = {};
  const bool flat = H5Sget_simple_extent_dims(space.id, extent, nullptr) == 2 && (extent[0] == 1 || extent[1] == 1);
  if (!flat) return {0, 1};
  const hsize_t length = extent[0] * extent[1];
  if (length > largestCompression * H5Dget_storage_size(dataset.id))
    throw Fault("its " + name + " announces " + std::to_string(length) + " entries, more than the file holds");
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
