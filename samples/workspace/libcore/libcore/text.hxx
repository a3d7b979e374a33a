#pragma once

namespace core
{
  // End the text at its first separator. Return what followed it, or null if there is none.
  char* split (char* text, char separator);
}
