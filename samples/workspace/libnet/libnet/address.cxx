#include <libnet/address.hxx>

#include <libcore/number.hxx>
#include <libcore/text.hxx>

bool net::parse_address (char* text, std::uint32_t& address)
{
  address = 0;
  for (int i = 0; i != 4; ++i)
  {
    if (text == nullptr)
      return false;

    char* rest = core::split (text, '.');
    long byte = core::parse_number (text, 255);
    if (byte < 0)
      return false;

    address = address << 8 | static_cast<std::uint32_t> (byte);
    text = rest;
  }
  return text == nullptr;
}

bool net::is_private (std::uint32_t address)
{
  return address >> 24 == 0x0A || address >> 20 == 0xAC1 || address >> 16 == 0xC0A8;
}
