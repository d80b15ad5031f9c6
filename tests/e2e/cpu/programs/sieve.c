#include "console.h"

#define SIZE 4000
static uint8_t composite[SIZE];

int main(void) {
  uint16_t count = 0, last = 0;
  start();
  for (uint16_t round = 0; round < ROUNDS; round++) {
    count = 0;
    for (uint16_t n = 0; n < SIZE; n++) composite[n] = 0;
    for (uint16_t n = 2; n < SIZE; n++) {
      if (composite[n]) continue;
      count++;
      last = n;
      for (uint16_t multiple = n + n; multiple < SIZE; multiple += n) composite[multiple] = 1;
    }
  }
  printf("%u primes, up to %u\n", count, last);
  return finish();
}
