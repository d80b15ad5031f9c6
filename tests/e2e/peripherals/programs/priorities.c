/* Each handler raises other interrupts, and shows in which order they run. */
#include "chip.h"

void on_tim1(void) __interrupt(11) { TIM1->sr1 = 0; putchar('1'); }

void on_tim2(void) __interrupt(13) {
  TIM2->sr1 = 0;
  putchar('(');
  TIM4->egr = 1;
  TIM1->egr = 1;
  putchar(')');
}

void on_tim4(void) __interrupt(23) { TIM4->sr = 0; putchar('4'); }
void on_trap(void) __trap { putchar('t'); }

/* The two bits of each level. */
enum { ONE = 1, TWO = 0, THREE = 3 };

static void round(uint8_t tim1, uint8_t tim2, uint8_t tim4) {
  sim();
  ITC_SPR(3) = 0x3F | tim1 << 6;
  ITC_SPR(4) = 0xF3 | tim2 << 2;
  ITC_SPR(6) = 0x3F | tim4 << 6;
  TIM2->egr = 1;
  __asm__("trap");
  rim();
  putchar(' ');
}

void main(void) {
  start();
  TIM1->ier = TIM2->ier = TIM4->ier = 1;
  round(THREE, THREE, THREE);
  round(ONE, TWO, THREE);
  round(THREE, ONE, TWO);
  round(ONE, TWO, TWO);
  finish();
}
