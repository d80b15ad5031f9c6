/* Resets in another way at each start, and shows RST_SR. RAM outlives a reset. */
#include "chip.h"

#define STARTS REGISTER(0x180)

void main(void) {
  uint8_t status = RST_SR;
  RST_SR = status;
  start();
  printf("%x ", status);
  drain();
  mark();
  switch (STARTS++) {
  case 0:
    IWDG_KR = 0xCC;
    IWDG_KR = 0x55;
    IWDG_PR = 2;
    IWDG_RLR = 39;
    IWDG_KR = 0xAA;
    for (;;) {}
  case 1:
    WWDG_CR = 0xC9;
    for (;;) {}
  case 2:
    WWDG_CR = 0x80;
    for (;;) {}
  case 3:
    __asm__(".db 0x75");
  }
  finish();
}
