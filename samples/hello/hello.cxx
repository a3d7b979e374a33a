#include <cstdio>

// Greets everybody on the command line at once: "Hello, A, B and C!"
int main (int argc, char* argv[])
{
  if (argc < 2)
  {
    std::fputs ("usage: hello NAME...\n", stderr);
    return 2;
  }

  std::fputs ("Hello", stdout);
  for (int i = 1; i < argc; ++i)
    std::printf ("%s%s", i > 1 && i == argc - 1 ? " and " : ", ", argv[i]);
  std::puts ("!");
}
