// Usage: driver ADDRESS
//
// Print an address in hexadecimal, and whether it is private.

#include <cstdio>

#include <libnet/address.hxx>

int main (int, char* argv[])
{
  std::uint32_t address;
  if (!net::parse_address (argv[1], address))
    return 1;

  std::printf ("%08x %s\n", address, net::is_private (address) ? "private" : "public");
}
