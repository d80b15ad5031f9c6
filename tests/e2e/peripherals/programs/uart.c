/* Sends from an interrupt at 9600 baud; then, in half duplex, hears itself until it overruns. */
#include "chip.h"

const char *volatile next = "0123456789";

void on_empty(void) __interrupt(UART_TX_IRQ) {
  if (*next) UART->dr = *next++;
  else UART->cr2 &= ~0x80;
}

void main(void) {
  start();
  UART->brr2 = 0x03;
  UART->brr1 = 0x68;
  drain();
  rim();
  mark();
  UART->cr2 |= 0x80;
  while (*next) {}
  drain();
  mark();
#ifdef LOW
  uint8_t status, heard;
  UART->cr5 = 0x08;
  putchar('a');
  putchar('b');
  drain();
  status = UART->sr;
  heard = UART->dr;
  printf(" %x %c %x", status & 0xE8, heard, UART->sr & 0xE8);
#endif
  finish();
}
