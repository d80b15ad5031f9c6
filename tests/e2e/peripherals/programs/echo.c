/* Answers each letter in the other case, from the receiver's interrupt. */
#include "chip.h"

void on_byte(void) __interrupt(UART_RX_IRQ) { putchar(UART->dr ^ 0x20); }

void main(void) {
  start();
  UART->cr2 |= 0x20;
  for (;;) wfi();
}
