#include <cstdio>

int main (int argc, char* argv[])
{
  if (argc < 2)
  {
    std::fprintf (stderr, "usage: %s NAME...\n", argv[0]);
    return 2;
  }

  for (int i = 1; i < argc; ++i)
    std::printf ("Hello, %s!\n", argv[i]);
}
