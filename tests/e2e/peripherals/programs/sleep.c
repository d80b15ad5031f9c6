/* The auto-wake-up unit ends three halts of 256 ms, in which TIM2 stands still. */
#include "chip.h"

volatile uint8_t wakes;

void on_wake(void) __interrupt(1) {
  wakes += AWU_CSR >> 5;
  mark();
}

void main(void) {
  start();
  TIM2->prescaler = 14;
  TIM2->egr = 1;
  TIM2->cr1 = 1;
  AWU_APR = 62;
  AWU_TBR = 10;
  AWU_CSR = 0x10;
  mark();
  while (wakes < 3) halt();
  AWU_CSR = 0;
  printf("%u %u", wakes, get(&TIM2->count));
  finish();
}
