#pragma once

namespace core
{
  // Return the decimal number that is all of the text, or -1 if there is none up to the limit.
  long parse_number (const char* text, long limit);
}
