// Usage: app [ADDRESS:PORT]
//
// Describe an endpoint, or without an argument, each that is on a line of the input.

#include <cstdio>

#include <libcore/number.hxx>
#include <libcore/text.hxx>
#include <libnet/address.hxx>

static bool describe (char* endpoint)
{
  const char* rest = core::split (endpoint, ':');
  long port = rest != nullptr ? core::parse_number (rest, 65535) : -1;

  std::uint32_t address;
  if (port < 0 || !net::parse_address (endpoint, address))
  {
    std::fprintf (stderr, "error: invalid %s\n", port < 0 ? "port" : "address");
    return false;
  }

  std::printf ("port %ld of a %s host\n", port, net::is_private (address) ? "private" : "public");
  return true;
}

int main (int argc, char* argv[])
{
  if (argc > 1)
    return describe (argv[1]) ? 0 : 1;

  for (char line[64]; std::fgets (line, sizeof (line), stdin) != nullptr;)
  {
    core::split (line, '\n');
    if (!describe (line))
      return 1;
  }
}
