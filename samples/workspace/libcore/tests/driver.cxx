// Usage: driver LIST
//
// Print the sum of a list of numbers, such as 1,2,3.

#include <cstdio>

#include <libcore/number.hxx>
#include <libcore/text.hxx>

int main (int, char* argv[])
{
  long sum = 0;
  for (char *item = argv[1], *rest; item != nullptr; item = rest)
  {
    rest = core::split (item, ',');

    long number = core::parse_number (item, 1000);
    if (number < 0)
    {
      std::fprintf (stderr, "invalid number '%s'\n", item);
      return 1;
    }
    sum += number;
  }
  std::printf ("%ld\n", sum);
}
