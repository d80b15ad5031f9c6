/* Standard output on UART1 of an STM8S208, and nothing special on the host. */
#include <stdint.h>
#include <stdio.h>

#ifdef __SDCC
#define REGISTER(address) (*(volatile uint8_t *)(address))
#define CLK_CKDIVR REGISTER(0x50C6)
#define UART1_SR REGISTER(0x5230)
#define UART1_DR REGISTER(0x5231)
#define UART1_BRR1 REGISTER(0x5232)
#define UART1_CR2 REGISTER(0x5235)

int putchar(int c) {
  while (!(UART1_SR & 0x80)) {}
  UART1_DR = c;
  return c;
}

static void start(void) {
  CLK_CKDIVR = 0;
  UART1_BRR1 = 1;
  UART1_CR2 = 0x08;
}

static int finish(void) {
  while (!(UART1_SR & 0x40)) {}
  __asm__("halt");
  return 0;
}
#else
static void start(void) {}
static int finish(void) { return 0; }
#endif

/* scripts/bench raises it. Each program prints only when its rounds are over. */
#ifndef ROUNDS
#define ROUNDS 1
#endif

static uint32_t seed = 2463534242UL;

static uint32_t random32(void) {
  seed ^= seed << 13;
  seed ^= seed >> 17;
  seed ^= seed << 5;
  return seed;
}
