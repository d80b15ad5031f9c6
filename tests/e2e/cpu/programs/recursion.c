#include "console.h"

static uint16_t ackermann(uint16_t m, uint16_t n) {
  if (m == 0) return n + 1;
  return ackermann(m - 1, n == 0 ? 1 : ackermann(m, n - 1));
}

static uint32_t fibonacci(uint8_t n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

static uint32_t factorial(uint8_t n) { return n ? n * factorial(n - 1) : 1; }

static uint32_t (*const functions[])(uint8_t) = {fibonacci, factorial};

int main(void) {
  start();
  printf("%u\n", ackermann(2, 20));
  for (uint8_t n = 0; n < 20; n++) printf("%lu\n", (unsigned long)functions[n % 2](n));
  return finish();
}
