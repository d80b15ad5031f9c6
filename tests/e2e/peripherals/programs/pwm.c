/* TIM2_CH2 on PD3 is high for 250 us of 1000; TIM1_CH3 on PC3, inverted, is low for 30 of 200. */
#include "chip.h"

void main(void) {
  start();
  TIM2->prescaler = 4;
  put(&TIM2->reload, 999);
  put(&TIM2->ccr[1], 250);
  TIM2->ccmr[1] = 0x68;
  TIM2->ccer[0] = 0x10;
  TIM2->egr = 1;
  TIM2->sr1 = 0;
  TIM2->cr1 = 1;
  put(&TIM1->reload, 3199);
  put(&TIM1->ccr[2], 480);
  TIM1->ccmr[2] = 0x60;
  TIM1->ccer[1] = 0x03;
  TIM1->bkr = 0x80;
  TIM1->cr1 = 1;
  for (uint8_t periods = 0; periods < 4; periods++) {
    while (!(TIM2->sr1 & 1)) {}
    TIM2->sr1 = 0;
  }
  finish();
}
