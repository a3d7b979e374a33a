#include <libcore/number.hxx>

long core::parse_number (const char* text, long limit)
{
  long number = 0;
  do
  {
    if (*text < '0' || *text > '9')
      return -1;

    number = number * 10 + (*text - '0');
    if (number > limit)
      return -1;
  } while (*++text != '\0');

  return number;
}
