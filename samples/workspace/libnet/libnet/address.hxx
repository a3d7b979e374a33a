#pragma once

#include <cstdint>

namespace net
{
  // Parse an IPv4 address, such as 10.0.0.1. The text is cut up on the way.
  bool parse_address (char* text, std::uint32_t& address);

  // Whether the address is in one of the ranges that are set aside for private networks.
  bool is_private (std::uint32_t address);
}
