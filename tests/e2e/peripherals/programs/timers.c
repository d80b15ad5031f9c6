/* The interrupts of every timer, counted for 100 ms. */
#include "chip.h"

volatile uint16_t tim1, tim1_compare, tim2, tim2_compare, tim3, tim3_compare, tim4;

void on_tim1(void) __interrupt(11) { TIM1->sr1 = ~1; tim1++; }
void on_tim1_compare(void) __interrupt(12) { TIM1->sr1 = ~2; tim1_compare++; }
void on_tim2(void) __interrupt(13) { TIM2->sr1 = ~1; tim2++; }
void on_tim2_compare(void) __interrupt(14) { TIM2->sr1 = ~4; tim2_compare++; }
void on_tim3(void) __interrupt(15) { TIM3->sr1 = ~1; tim3++; }
void on_tim3_compare(void) __interrupt(16) { TIM3->sr1 = ~2; tim3_compare++; }
void on_tim4(void) __interrupt(23) { TIM4->sr = 0; tim4++; }

/* With URS set, an update by software loads the prescaler and raises no flag. */
#define RUN(timer, interrupts) (timer->cr1 = 4, timer->egr = 1, timer->ier = interrupts, timer->cr1 = 1)

void main(void) {
  start();
  put(&TIM1->prescaler, 15);
  put(&TIM1->reload, 4999);
  put(&TIM1->ccr[0], 100);
  TIM1->rcr = 1;
  RUN(TIM1, 0x03);
  TIM2->prescaler = 4;
  put(&TIM2->reload, 1999);
  put(&TIM2->ccr[1], 500);
  RUN(TIM2, 0x05);
#ifndef LOW
  TIM3->prescaler = 3;
  put(&TIM3->reload, 49999);
  put(&TIM3->ccr[0], 1000);
  RUN(TIM3, 0x03);
#endif
  TIM4->prescaler = 7;
  TIM4->reload = 124;
  RUN(TIM4, 0x01);
  mark();
  while (tim4 < 100) wfi();
  sim();
  mark();
  TIM1->ier = TIM2->ier = TIM4->ier = 0;
  printf("%u %u, %u %u, %u %u", tim1, tim1_compare, tim2, tim2_compare, tim3, tim3_compare);
  finish();
}
