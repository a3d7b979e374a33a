#include <libcore/number.hxx>

#undef NDEBUG
#include <cassert>

int main ()
{
  assert (core::parse_number ("255", 255) == 255);
  assert (core::parse_number ("256", 255) == -1);
  assert (core::parse_number ("1x", 255) == -1);
  assert (core::parse_number ("", 255) == -1);
}
