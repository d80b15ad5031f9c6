/* Converts AIN3 once in each alignment, then until its reading changes. */
#include "chip.h"

static uint16_t right_aligned(void) {
  uint8_t low = ADC_DRL;
  return ADC_DRH << 8 | low;
}

static void convert(void) {
  ADC_CSR = 3;
  ADC_CR1 |= 1;
  while (!(ADC_CSR & 0x80)) {}
}

void main(void) {
  uint16_t first;
  start();
  ADC_CR1 = 0x41;
  convert();
  printf("%u %u, ", ADC_DRH, ADC_DRL);
  ADC_CR2 = 0x08;
  ADC_CR1 |= 2;
  convert();
  first = right_aligned();
  while (right_aligned() == first) {}
  printf("%u %u", first, right_aligned());
  finish();
}
