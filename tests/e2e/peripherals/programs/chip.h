/* The registers that these programs use, from the datasheets. LOW, MEDIUM or HIGH is the density. */
#include <stdint.h>
#include <stdio.h>

#define REGISTER(address) (*(volatile uint8_t *)(address))

/* SDCC 4.2 merges two reads of a member unless the member itself is volatile. */
typedef struct { volatile uint8_t odr, idr, ddr, cr1, cr2; } Port;
#define PC ((volatile Port *)0x500A)
#define PD ((volatile Port *)0x500F)

#define FLASH_CR2 REGISTER(0x505B)
#define FLASH_NCR2 REGISTER(0x505C)
#define FLASH_IAPSR REGISTER(0x505F)
#define FLASH_PUKR REGISTER(0x5062)
#define FLASH_DUKR REGISTER(0x5064)
#define EXTI_CR1 REGISTER(0x50A0)
#define RST_SR REGISTER(0x50B3)
#define CLK_CMSR REGISTER(0x50C3)
#define CLK_SWR REGISTER(0x50C4)
#define CLK_SWCR REGISTER(0x50C5)
#define CLK_CKDIVR REGISTER(0x50C6)
#define CLK_PCKENR1 REGISTER(0x50C7)
#define WWDG_CR REGISTER(0x50D1)
#define IWDG_KR REGISTER(0x50E0)
#define IWDG_PR REGISTER(0x50E1)
#define IWDG_RLR REGISTER(0x50E2)
#define AWU_CSR REGISTER(0x50F0)
#define AWU_APR REGISTER(0x50F1)
#define AWU_TBR REGISTER(0x50F2)
#define ADC_CSR REGISTER(0x5400)
#define ADC_CR1 REGISTER(0x5401)
#define ADC_CR2 REGISTER(0x5402)
#define ADC_DRH REGISTER(0x5404)
#define ADC_DRL REGISTER(0x5405)
#define CFG_GCR REGISTER(0x7F60)
#define ITC_SPR(number) REGISTER(0x7F6F + (number))

typedef struct { volatile uint8_t sr, dr, brr1, brr2, cr1, cr2, cr3, cr4, cr5; } Uart;
typedef struct { volatile uint8_t high, low; } Pair;
typedef struct {
  volatile uint8_t cr1, cr2, smcr, etr, ier, sr1, sr2, egr, ccmr[4], ccer[2];
  Pair count, prescaler, reload;
  volatile uint8_t rcr;
  Pair ccr[4];
  volatile uint8_t bkr;
} Tim1;
#define TIM1 ((volatile Tim1 *)0x5250)

#ifdef LOW
#define GAP uint8_t gap[2];
#else
#define GAP
#endif
typedef struct {
  volatile uint8_t cr1;
  GAP
  volatile uint8_t ier, sr1, sr2, egr, ccmr[3], ccer[2];
  Pair count;
  volatile uint8_t prescaler;
  Pair reload, ccr[3];
} Tim2;
#define TIM2 ((volatile Tim2 *)0x5300)
typedef struct {
  volatile uint8_t cr1, ier, sr1, sr2, egr, ccmr[2], ccer[1];
  Pair count;
  volatile uint8_t prescaler;
  Pair reload, ccr[2];
} Tim3;
#define TIM3 ((volatile Tim3 *)0x5320)
typedef struct {
  volatile uint8_t cr1;
  GAP
  volatile uint8_t ier, sr, egr, count, prescaler, reload;
} Tim4;
#define TIM4 ((volatile Tim4 *)0x5340)

/* UART1 on the small chips; UART2 or UART3 on the others. */
#ifdef LOW
#define UART ((volatile Uart *)0x5230)
#define UART_TX_IRQ 17
#define UART_RX_IRQ 18
#else
#define UART ((volatile Uart *)0x5240)
#define UART_TX_IRQ 20
#define UART_RX_IRQ 21
#endif

#define rim() __asm__("rim")
#define sim() __asm__("sim")
#define wfi() __asm__("wfi")
#define halt() __asm__("halt")

static void put(volatile Pair *pair, uint16_t value) {
  pair->high = value >> 8;
  pair->low = value;
}

static uint16_t get(volatile Pair *pair) {
  uint8_t high = pair->high;
  return high << 8 | pair->low;
}

int putchar(int c) {
  while (!(UART->sr & 0x80)) {}
  UART->dr = c;
  return c;
}

static void drain(void) {
  while (!(UART->sr & 0x40)) {}
}

/* 16 MHz and 115200 baud. */
static void start(void) {
  CLK_CKDIVR = 0;
  UART->brr2 = 0x0B;
  UART->brr1 = 0x08;
  UART->cr2 = 0x0C;
}

static void finish(void) {
  drain();
  for (;;) halt();
}

/* Toggles PC5, by which the tests tell the time. */
static void mark(void) {
  PC->ddr |= 0x20;
  PC->cr1 |= 0x20;
  PC->odr ^= 0x20;
}
