int total;
long big = -100000;
unsigned char bytes[3] = {1, 2, 3};
const char greeting[] = "hi";
static int square(int n)
{
  return n * n;
}
int sum(int n)
{
  if (n == 0)
    return 0;
  return square(n) + sum(n - 1);
}
void main(void)
{
  total = sum(3);
  big += total;
  __asm__("halt");
}
