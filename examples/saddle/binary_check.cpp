#include "saddle/binary_check.hpp"

#include <fstream>
#include <petscmat.h>

namespace saddle
{
namespace
{

const std::string truncated = "it is truncated, or was written by a PETSc with other scalars";

class Reader
{
public:
  Reader(const std::string &path, long long offset)
      : file_(path, std::ios::binary | std::ios::ate), size_(file_.tellg())
  {
    file_.seekg(offset);
  }

  // The file is big-endian.
  PetscInt Integer()
  {
    unsigned char bytes[sizeof(PetscInt)] = {};
    unsigned long long value = 0;
    file_.read(reinterpret_cast<char *>(bytes), sizeof bytes);
    for (const unsigned char byte : bytes) value = value << 8 | byte;
    return static_cast<PetscInt>(value);
  }

  long long Offset() { return file_.tellg(); }
  bool Holds(long long count, long long bytesEach) { return file_ && count <= (size_ - Offset()) / bytesEach; }

private:
  std::ifstream file_;
  long long size_;
};

std::string CheckClass(Reader &reader, PetscInt expected, const std::string &object)
{
  if (!reader.Holds(1, sizeof(PetscInt))) return "it ends where a " + object + " should begin";
  if (reader.Integer() == expected) return "";
  return "it has something else where a " + object + " should begin, or was written by a PETSc with other indices";
}

} // namespace

std::string CheckBinaryMatrix(const std::string &path, long long *offset, PetscInt *rows)
{
  Reader reader(path, *offset);
  if (std::string fault = CheckClass(reader, MAT_FILE_CLASSID, "matrix"); !fault.empty()) return fault;
  if (!reader.Holds(3, sizeof(PetscInt))) return truncated;
  *rows = reader.Integer();
  const PetscInt columns = reader.Integer(), entries = reader.Integer();
  if (entries < 0) return "its matrix is not in the sparse format";
  if (*rows != columns || *rows < 1)
    return "its matrix is " + std::to_string(*rows) + " x " + std::to_string(columns) + ", not square";
  if (!reader.Holds(*rows, sizeof(PetscInt))) return truncated;
  long long left = entries;
  for (PetscInt i = 0; i < *rows && left >= 0; ++i) {
    const PetscInt length = reader.Integer();
    left = length < 0 ? -1 : left - length;
  }
  if (left != 0) return "its row lengths do not add up";
  if (!reader.Holds(entries, sizeof(PetscInt) + sizeof(PetscScalar))) return truncated;
  for (PetscInt e = 0; e < entries; ++e)
    if (const PetscInt column = reader.Integer(); column < 0 || column >= columns) return "a column is out of range";
  *offset = reader.Offset() + entries * static_cast<long long>(sizeof(PetscScalar));
  return "";
}

std::string CheckBinaryVector(const std::string &path, long long *offset, PetscInt *rows)
{
  Reader reader(path, *offset);
  if (std::string fault = CheckClass(reader, VEC_FILE_CLASSID, "vector"); !fault.empty()) return fault;
  *rows = reader.Integer();
  if (*rows < 0 || !reader.Holds(*rows, sizeof(PetscScalar))) return truncated;
  *offset = reader.Offset() + *rows * static_cast<long long>(sizeof(PetscScalar));
  return "";
}

} // namespace saddle
