"""C and C++: the bin, cc, c and cxx modules, for GCC and Clang."""
