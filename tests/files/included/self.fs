#include self.fs
