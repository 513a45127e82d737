// Gives the system a clock and a reset, and prints what its firmware says.

#include <cstdio>

#include "Vsystem.h"

constexpr int RESET_CYCLES = 10, MOST_CYCLES = 5000000;

int main() {
  Vsystem system;
  for (int cycle = 0; cycle < MOST_CYCLES; cycle++) {
    system.rst = cycle < RESET_CYCLES;
    for (int level : {0, 1}) {
      system.clk = level;
      system.eval();
    }
    if (system.prints) std::putchar(system.letter);
    if (system.stops) return 0;
  }
  std::puts("\nthe firmware did not finish");
  return 1;
}
