#include <string.h>

#include "console.h"

static const char *name(uint8_t n) {
  switch (n) {
    case 0: return "zero";
    case 1: return "one";
    case 2: return "two";
    case 3: return "three";
    case 4: return "four";
    case 5: return "five";
    default: return "many";
  }
}

int main(void) {
  char line[60];
  uint64_t wide = 1;
  start();
  for (uint8_t n = 0; n < 8; n++) {
    int16_t value = (int16_t)random32();
    sprintf(line, "%-6s|%6d|%+d|%04X|%c", name(n), value, value >> n, (uint16_t)value, 'a' + n);
    wide = wide * 1000003 + (uint16_t)value;
    printf("%s %d %d", line, (int)strlen(line), strcmp(name(n), "one") > 0);
    printf(" %08lx%08lx\n", (unsigned long)(wide >> 32), (unsigned long)(uint32_t)wide);
  }
  return finish();
}
