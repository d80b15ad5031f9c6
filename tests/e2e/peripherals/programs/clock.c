/* The same count of TIM4, on each source and divider of the clock. */
#include "chip.h"

/* 16384 periods of the master clock. */
static void lap(void) {
  TIM4->egr = 1;
  TIM4->sr = 0;
  while (!TIM4->sr) {}
  mark();
}

void main(void) {
  uint8_t source, count;
  TIM4->prescaler = 6;
  TIM4->cr1 = 1;
  mark();
  lap();
  CLK_CKDIVR = 0x00;
  lap();
  CLK_CKDIVR = 0x01; /* It slows the CPU alone. */
  lap();
  CLK_CKDIVR = 0x08;
  lap();
  CLK_SWCR |= 0x02;
  CLK_SWR = 0xB4;
  while (CLK_SWCR & 0x01) {}
  source = CLK_CMSR;
  lap();

  CLK_SWCR = 0;
  CLK_SWR = 0xE1;
  while (!(CLK_SWCR & 0x08)) {}
  CLK_SWCR |= 0x02;
  start();
  CLK_PCKENR1 &= ~0x10;
  count = TIM4->count;
  printf("%x %x ", source, CLK_CMSR);
  printf(count == TIM4->count ? "gated" : "running");
  finish();
}
