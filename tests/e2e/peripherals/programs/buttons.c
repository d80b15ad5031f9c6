/* Halts between edges: falling ones on PD3, both on PC4. */
#include "chip.h"

void on_port_c(void) __interrupt(5) { putchar(PC->idr & 0x10 ? 'C' : 'c'); }
void on_port_d(void) __interrupt(6) { putchar(PD->idr & 0x08 ? 'D' : 'd'); }

void main(void) {
  start();
  EXTI_CR1 = 0xB0;
  PD->cr1 |= 0x08;
  PD->cr2 |= 0x08;
  PC->cr2 |= 0x10;
  rim();
  EXTI_CR1 = 0xF0; /* Ignored, now that interrupts are on. */
  for (;;) {
    drain();
    halt();
  }
}
