/* What runs before main, and the functions of string.h. The simulated RAM starts as zeros. */

#include <string.h>

__asm__(
    ".section .start, \"ax\"\n"
    ".global _start\n"
    "_start: la sp, top_of_ram\n"
    "        call main\n"
    "halt:   j halt\n"
    ".text");

/* Without `volatile`, the compiler would turn each loop into a call to its own function. */

void *memcpy(void *to, const void *from, size_t count) {
  for (size_t i = 0; i < count; i++) ((volatile char *)to)[i] = ((const char *)from)[i];
  return to;
}

void *memset(void *to, int byte, size_t count) {
  for (size_t i = 0; i < count; i++) ((volatile char *)to)[i] = (char)byte;
  return to;
}

int memcmp(const void *a, const void *b, size_t count) {
  const unsigned char *left = a, *right = b;
  for (size_t i = 0; i < count; i++) {
    if (left[i] != right[i]) return left[i] - right[i];
  }
  return 0;
}
