/* Input capture: the 128 kHz oscillator, as ST's library measures it, then a pulse on PD4. */
#include "chip.h"

#ifdef LOW
#define METER TIM1
#else
#define METER TIM3
#endif

volatile uint16_t width;

void on_capture(void) __interrupt(14) {
  width = get(&TIM2->ccr[1]) - get(&TIM2->ccr[0]);
}

static uint16_t captured(void) {
  while (!(METER->sr1 & 2)) {}
  return get(&METER->ccr[0]);
}

void main(void) {
  uint16_t first, second;
  start();
  AWU_CSR |= 1;
  METER->ccmr[0] = 0x0D; /* Every eighth edge. */
  METER->ccer[0] = 1;
  METER->cr1 = 1;
  first = captured();
  second = captured();
  printf("%lu Hz, ", 8 * 16000000UL / (second - first));
  printf("overrun %u, ", METER->sr2 >> 1);
  AWU_CSR = 0;

  TIM2->prescaler = 4;
  TIM2->egr = 1;
  TIM2->ccmr[0] = 1;
  TIM2->ccmr[1] = 2; /* The same pin, and its falling edge. */
  TIM2->ccer[0] = 0x31;
  TIM2->ier = 4;
  TIM2->cr1 = 1;
  wfi();
  printf("%u us", (width + 5) / 10 * 10);
  finish();
}
