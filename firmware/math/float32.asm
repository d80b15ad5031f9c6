; What is particular to floats with a 24-bit mantissa, whose results are truncated.

F_ROUNDS       = 0
F_LARGEST_HIGH = 0x007F                 ; the cells of the largest mantissa
F_LARGEST_LOW  = 0xFFFF
F_FIXED_DIGITS = 10                     ; the most that F. prints before the point
F_NEEDS_E      = 1                      ; a point alone makes a double

; Bounds on the high cell of a magnitude.
F_FULL         = 0x000D                 ; from here, one more digit would not fit
F_ALIGNED      = 0x001A                 ; from here, it stays full less a tenth of any mantissa
F_TWO_TOO_MANY = 0x0501                 ; from here, two digits have to go

; ( w -- w ) Jumps to `label` if the magnitude, with its sign, fits the mantissa.
        .macro jump_if_fits label, ?too_big
        top_to_y
        cpw y,#0x80
        jrult label
        jrne too_big
        cell_to_y 2
        jrne too_big
        tnz (F_SIGN,x)
        jrmi label
too_big:
        .endm

        .include "math/float.asm"

; Adds the product of two bytes to the cell at (offset,sp), and its carry to the byte above.
        .macro add_product first, second, offset, ?end
        multiply_bytes first, second
        addw y,(offset,sp)
        ldw (offset,sp),y
        jrnc end
        inc (offset-1,sp)
end:
        .endm

; ( w1 ud -- w2 ) Multiplies two mantissas, dropping digits until the product fits 32 bits.
f_multiply:
        ld a,(1,x)
        or a,(5,x)
        jrne 1$
        jp f_multiply_cells
1$:     multiply_bytes 3, 7             ; six bytes of product, summed from the lowest column
        pushw y
        clrw y
        pushw y
        pushw y
        add_product 3, 6, 4
        add_product 2, 7, 4
        add_product 3, 5, 3
        add_product 2, 6, 3
        add_product 1, 7, 3
        add_product 2, 5, 2
        add_product 1, 6, 2
        multiply_bytes 1, 5
        addw y,(1,sp)
        ldw (1,sp),y
        addw x,#4
2$:     ldw y,(1,sp)
        jreq 3$
        mask
        ld a,#100
        push a
        div y,a
        ldw (3,sp),y
        divide_next_byte 5, sp
        divide_next_byte 6, sp
        divide_next_byte 7, sp
        divide_next_byte 8, sp
        pop a
        unmask
        raise_exponent 2
        jra 2$
3$:     popw y
        popw y
        ldw (x),y
        popw y
        ldw (2,x),y
        ret

; ( d -- r ) Converts a double to a float, truncated to the digits that fit.
        word D_TO_F, "D>F"
        jp f_from_double

; ( r -- d ) The whole part of r; if that is too big, sets FOV and gives -2147483648.
        word F_TO_D, "F>D"
        jp f_to_double

; ( -- ) Prints the version of the float library.
        word FLOAT_VER, "FLOAT-VER"
        call DOT_QUOTE_RUN
        counted ^/" float32 1.0"/
        ret
