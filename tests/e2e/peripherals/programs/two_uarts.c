/* UART1 is enabled first, but UART3 is the first to speak. */
#include "chip.h"

#define OTHER ((volatile Uart *)0x5230)

void main(void) {
  OTHER->brr1 = 0x68;
  OTHER->cr2 = 0x0C;
  start();
  printf("console");
  OTHER->dr = '!';
  OTHER->dr = '!';
  finish();
}
