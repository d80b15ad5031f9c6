; What is particular to floats with a 16-bit mantissa, whose results are rounded to nearest, and
; away from zero on a tie.

F_ROUNDS       = 1
F_LARGEST_HIGH = 0x0000                 ; the cells of the largest mantissa
F_LARGEST_LOW  = 0x7FFF
F_FIXED_DIGITS = 5                      ; the most that F. prints before the point
F_NEEDS_E      = 0                      ; a point is enough

; Bounds on the high cell of a magnitude.
F_FULL         = 0x0001                 ; from here, there is a spare digit to round by
F_ALIGNED      = 0x0001                 ; from here, it has one even less a tenth of any mantissa
F_TWO_TOO_MANY = 0x0006                 ; from here, two digits have to go

; ( w -- w ) Jumps to `label` if the magnitude, with its sign, fits the mantissa.
        .macro jump_if_fits label, ?too_big
        top_to_y
        jrne too_big
        cell_to_y 2
        jrpl label
        sllw y
        jrne too_big
        tnz (F_SIGN,x)
        jrmi label
too_big:
        .endm

        .include "math/float.asm"

f_multiply = f_multiply_cells

; ( n -- r ) Converts a cell to a float.
        word S_TO_F, "S>F"
        call S_TO_D
        jp f_from_double

; ( r -- n ) The whole part of r; if that is too big, sets FOV and gives -32768.
        word F_TO_S, "F>S"
        call f_to_double
        top_to_y
        shrink
        tnz (x)
        jrpl 1$
        incw y
1$:     tnzw y
        jreq 2$
        bset float_status,#F_OVERFLOW_BIT
        ldw y,#0x8000
        ldw (x),y
2$:     ret

; ( -- ) Prints the version of the float library.
        word FLOAT_VER, "FLOAT-VER"
        call DOT_QUOTE_RUN
        counted ^/" float24 1.0"/
        ret
