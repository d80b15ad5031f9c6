; STM8 eForth. scripts/build-firmware assembles this file after a file of chips/, with FLOAT_BITS
; set to 32 or 24.

        .include "macros.inc"
        .include "variables.inc"

        .area CODE (ABS)
        .org 0x8080

        .include "math/double.asm"
        .ifeq FLOAT_BITS - 32
        .include "math/float32.asm"
        .else
        .include "math/float24.asm"
        .endif
kernel_end:
