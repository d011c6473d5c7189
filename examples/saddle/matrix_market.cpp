#include "saddle/matrix_market.hpp"

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <filesystem>
#include <fstream>

namespace saddle
{
namespace
{

using Count = unsigned long long;

// Lines as words in lower case, whatever their endings. All that matters in them is ASCII, so UTF-16 is read by
// dropping its zero bytes.
class Lines
{
public:
  explicit Lines(const std::string &path)
  {
    file_.open(path, std::ios::in | std::ios::binary);
    wide_ = file_.sgetc() == 0xFF || file_.sgetc() == 0xFE;
    while (file_.sgetc() >= 0x80) file_.sbumpc(); // a byte-order mark
  }

  // The next line that is not empty; false at the end.
  bool Next()
  {
    for (words.clear(); words.empty();) {
      if (Peek() == EOF) return false;
      ReadLine();
    }
    return true;
  }

  bool NextData()
  {
    while (Next())
      if (words[0][0] != '%') return true;
    return false;
  }

  [[noreturn]] void Refuse(const std::string &why) const { throw Fault("line " + std::to_string(number_) + " " + why); }

  void ExpectWords(size_t count, const std::string &what) const
  {
    if (words.size() < count || (words.size() > count && words[count][0] != '%')) Refuse("should hold " + what);
  }

  Count Integer(size_t word) const
  {
    const std::string &text = words[word];
    Count value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || *end) Refuse("has '" + text.substr(0, 40) + "' where a size or an index belongs");
    return value;
  }

  double Number(size_t word) const
  {
    std::string text = words[word];
    std::replace(text.begin(), text.end(), 'd', 'e'); // Fortran's exponent
    char *end;
    const double value = std::strtod(text.c_str(), &end);
    if (end != text.c_str() + text.size()) Refuse("has '" + words[word].substr(0, 40) + "' where a number belongs");
    return value;
  }

  std::vector<std::string> words;
  bool endsInWord = false; // the file does, on this line

private:
  int Peek()
  {
    while (wide_ && file_.sgetc() == 0) file_.sbumpc();
    return file_.sgetc();
  }

  void ReadLine()
  {
    constexpr size_t longest = 1024; // the format's limit; a longer line is a comment, or no text at all
    size_t length = 0;
    bool inWord = false;
    ++number_;
    for (int c; (c = Peek()) != EOF;) {
      file_.sbumpc();
      if (c == '\r' && Peek() == '\n') continue;
      if (c == '\r' || c == '\n') return;
      const bool blank = std::isspace(c) || c == 0x1A; // DOS ends a file with the latter
      if (!blank && ++length <= longest) {
        if (!inWord) words.emplace_back();
        words.back() += static_cast<char>(std::tolower(c));
      }
      inWord = !blank;
    }
    endsInWord = inWord;
  }

  std::filebuf file_;
  bool wide_ = false;
  Count number_ = 0;
};

bool ReadBanner(Lines &lines)
{
  return lines.Next() && (lines.words[0] == "%%matrixmarket" || lines.words[0] == "%matrixmarket");
}

struct Header {
  bool sparse, complex;
  std::string symmetry;
  Count rows, columns, count;

  bool Mirrored() const { return symmetry != "general"; }
  // Of a dense column.
  Count FirstRow(Count column) const { return Mirrored() ? column + (symmetry == "skew-symmetric") : 0; }
};

Header ReadHeader(Lines &lines)
{
  ReadBanner(lines);
  lines.ExpectWords(5, "a banner such as %%MatrixMarket matrix coordinate real general");
  const auto choice = [&](size_t word, std::initializer_list<std::string> known) {
    std::string list;
    for (const std::string &name : known) {
      if (lines.words[word] == name) return name;
      list += (list.empty() ? "" : ", ") + name;
    }
    lines.Refuse("has '" + lines.words[word].substr(0, 40) + "' where one of these belongs: " + list);
  };
  if (lines.words[3] == "pattern") throw Fault("it holds a pattern without values");
  Header header{};
  choice(1, {"matrix"});
  header.sparse = choice(2, {"coordinate", "array"}) == "coordinate";
  header.complex = choice(3, {"real", "double", "integer", "complex"}) == "complex";
  header.symmetry = choice(4, {"general", "symmetric", "skew-symmetric", "hermitian"});

  if (!lines.NextData()) throw Fault("it is truncated before its sizes");
  lines.ExpectWords(header.sparse ? 3 : 2,
                    header.sparse ? "the numbers of rows, columns and entries" : "the numbers of rows and columns");
  header.rows = lines.Integer(0);
  header.columns = lines.Integer(1);
  if (header.Mirrored() && header.rows != header.columns)
    lines.Refuse("gives a " + header.symmetry + " matrix that is not square");
  if (header.sparse) header.count = lines.Integer(2);
  else if (__builtin_mul_overflow(header.rows, header.columns, &header.count)) header.count = ~Count{0};
  else if (header.Mirrored()) header.count = (header.count - header.rows) / 2 + (header.FirstRow(0) ? 0 : header.rows);
  return header;
}

std::complex<double> MirrorImage(const Header &header, std::complex<double> value)
{
  return header.symmetry == "hermitian" ? std::conj(value) : header.symmetry == "symmetric" ? value : -value;
}

} // namespace

bool IsMatrixMarket(const std::string &path)
{
  Lines lines(path);
  return ReadBanner(lines);
}

Entries ReadMatrixMarket(const std::string &path)
{
  Lines lines(path);
  const Header header = ReadHeader(lines);
  const size_t indices = header.sparse ? 2 : 0, words = indices + 1 + header.complex;
  const std::string content = std::string(header.sparse ? "a row, a column and " : "") +
                              (header.complex ? "a real and an imaginary part" : "one value");
  const Count bytes = std::filesystem::file_size(path);
  if (header.count > bytes / (2 * words))
    lines.Refuse("announces more entries than " + std::to_string(bytes) + " bytes can hold");
  Entries entries(header.rows, header.columns);

  Count row = header.FirstRow(0), column = 0;
  bool above = false, below = false;
  for (Count done = 0; done < header.count; ++done) {
    if (!lines.NextData())
      throw Fault("it is truncated after " + std::to_string(done) + " of " + std::to_string(header.count) + " entries");
    lines.ExpectWords(words, content);
    if (lines.endsInWord && lines.words.size() == words && done + 1 == header.count)
      std::fprintf(stderr, "Warning: %s has no final newline, so it may have been cut inside its last number, %.40s\n",
                   path.c_str(), lines.words.back().c_str());
    if (header.sparse) {
      row = lines.Integer(0) - 1;
      column = lines.Integer(1) - 1;
      if (row >= header.rows || column >= header.columns) lines.Refuse("has an index out of range; they count from 1");
    }
    const std::complex<double> value(lines.Number(indices), header.complex ? lines.Number(indices + 1) : 0);
    if (header.sparse || value != 0.0) {
      const auto i = static_cast<PetscInt>(row), j = static_cast<PetscInt>(column);
      entries.Add(i, j, value);
      if (header.Mirrored() && i != j) {
        (i < j ? above : below) = true;
        if (above && below)
          lines.Refuse("is in the second triangle of a " + header.symmetry + " matrix; call it general");
        entries.Add(j, i, MirrorImage(header, value));
      }
    }
    if (!header.sparse && ++row == header.rows) row = header.FirstRow(++column);
  }
  if (lines.NextData()) lines.Refuse("comes after the " + std::to_string(header.count) + " entries that it announces");
  return entries;
}

} // namespace saddle
