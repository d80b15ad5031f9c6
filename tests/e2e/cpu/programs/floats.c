/* SDCC's floats need not round as the host's do, so only the leading digits are printed. */
#include "console.h"

static float root(float square) {
  float guess = square;
  for (uint8_t i = 0; i < 12; i++) guess = (guess + square / guess) * 0.5f;
  return guess;
}

int main(void) {
  float pi = 0, roots = 0;
  start();
  for (uint16_t round = 0; round < ROUNDS; round++) {
    float sign = 4;
    pi = roots = 0;
    for (int16_t n = 1; n < 200; n += 2, sign = -sign) pi += sign / n;
    for (int16_t n = 1; n <= 10; n++) roots += root(n);
  }
  printf("%ld %ld %d\n", (long)(pi * 10000), (long)(roots * -1000), pi < roots);
  return finish();
}
