#include "console.h"

int main(void) {
  uint32_t quotients = 0, remainders = 0;
  uint16_t small = 0;
  start();
  for (uint16_t round = 0; round < ROUNDS; round++) {
    for (uint8_t i = 0; i < 100; i++) {
      uint32_t dividend = random32(), divisor = random32() >> (i % 30) | 2;
      quotients = quotients * 3 + dividend / divisor + (uint32_t)((int32_t)dividend / (int32_t)divisor);
      remainders = remainders * 5 + dividend % divisor + (uint32_t)((int32_t)dividend % (int32_t)divisor);
      small += (uint16_t)dividend / (uint16_t)divisor + (uint16_t)dividend % (uint8_t)divisor;
    }
  }
  printf("%lu %lu %u\n", (unsigned long)quotients, (unsigned long)remainders, small);
  return finish();
}
