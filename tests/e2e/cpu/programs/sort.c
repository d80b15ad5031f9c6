#include "console.h"

#define SIZE 500
static int16_t values[SIZE];

static void quicksort(int16_t low, int16_t high) {
  int16_t left = low, right = high, pivot = values[(low + high) / 2];
  while (left <= right) {
    while (values[left] < pivot) left++;
    while (values[right] > pivot) right--;
    if (left <= right) {
      int16_t kept = values[left];
      values[left++] = values[right];
      values[right--] = kept;
    }
  }
  if (low < right) quicksort(low, right);
  if (left < high) quicksort(left, high);
}

int main(void) {
  uint16_t sum = 0;
  start();
  for (uint16_t round = 0; round < ROUNDS; round++) {
    for (uint16_t i = 0; i < SIZE; i++) values[i] = (int16_t)random32();
    quicksort(0, SIZE - 1);
    for (uint16_t i = 0; i < SIZE; i++) sum = sum * 31u + (uint16_t)values[i];
  }
  printf("%d %d %d %04x\n", values[0], values[SIZE / 2], values[SIZE - 1], sum);
  return finish();
}
