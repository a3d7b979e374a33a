#include <libcore/text.hxx>

#include <cstring>

char* core::split (char* text, char separator)
{
  char* found = std::strchr (text, separator);
  if (found == nullptr)
    return nullptr;

  *found = '\0';
  return found + 1;
}
