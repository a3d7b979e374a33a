#include <libcore/text.hxx>

#undef NDEBUG
#include <cassert>
#include <cstring>

int main ()
{
  char text[] = "a.b.c";
  assert (std::strcmp (core::split (text, '.'), "b.c") == 0);
  assert (std::strcmp (text, "a") == 0);
  assert (core::split (text, '.') == nullptr);
}
