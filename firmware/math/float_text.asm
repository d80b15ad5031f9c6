; Reading and printing floats, always in decimal.

; ( w1 -- w2 ) Moves the trailing zeros of the magnitude into the exponent. Zero becomes 0E0.
f_strip_zeros:
        jump_if_zero 2$
1$:     call TWO_DUP
        ld a,#10
        call d_divide_by_a
        addw x,#4
        tnz a
        jrne 3$
        call f_drop_digit
        jra 1$
2$:     ldw y,#F_BIAS
        ldw (F_EXPONENT,x),y
3$:     ret

; The state of float_number, on the return stack.
F_CURSOR   = 1                          ; a cell: the address of the character last read
F_LEFT     = 3                          ; characters not yet read
F_DIGITS   = 4                          ; digits read
F_POINT    = 5                          ; 1 after the point
F_POWER    = 6                          ; a cell: the magnitude of what follows the E
F_POWER_SIGN = 8
F_STATE_SIZE = 8

; For float_number: A = the next character, or 0 at the end.
f_next_character:
        ld a,(F_LEFT+2,sp)
        jreq 1$
        dec (F_LEFT+2,sp)
        ldw y,(F_CURSOR+2,sp)
        incw y
        ldw (F_CURSOR+2,sp),y
        ld a,(y)
1$:     ret

; For float_number: reads past an optional sign, as f_next_character does. A minus complements the
; byte at (offset,index).
        .macro read_sign offset, index, ?skip, ?end
        call f_next_character
        cp a,#'+'
        jreq skip
        cp a,#'-'
        jrne end
        cpl (offset,index)
skip:   call f_next_character
end:
        .endm

; ( b -- r -3 | b 0 ) Reads [sign] digits-and-a-point [E [sign] [digits]]. A value too big for a
; float is no number. Leaves float_status as it was, as a compiled literal does.
float_number:
        clrw y
        pushw y
        pushw y
        push #0
        subw x,#8                       ; ( b w )
        ldw (x),y
        ldw (2,x),y
        ldw (F_SIGN,x),y
        ldw y,#F_BIAS
        ldw (F_EXPONENT,x),y
        cell_to_y 8
        ld a,(y)
        push a
        pushw y
        read_sign F_SIGN, x
1$:     sub a,#'0'
        cp a,#10
        jruge 4$
        inc (F_DIGITS,sp)
        tnz (x)
        jreq 2$
        raise_exponent 1                ; a digit beyond any mantissa
        jra 3$
2$:     push a
        ld a,#10
        call f_scale
        pop a
        call f_add_a
3$:     tnz (F_POINT,sp)
        jreq 5$
        lower_exponent 1
        jra 5$
4$:     add a,#'0'
        cp a,#'.'
        jrne 6$
        tnz (F_POINT,sp)
        jrne 9$
        inc (F_POINT,sp)
5$:     call f_next_character
        jra 1$

6$:     tnz (F_DIGITS,sp)
        jreq 9$
        .ifeq F_NEEDS_E
        tnz a
        jrne 7$
        tnz (F_POINT,sp)
        jrne 11$
        .endif
7$:     or a,#0x20
        cp a,#'e'
        jreq 8$
9$:     addw sp,#F_STATE_SIZE
        addw x,#8
        clr a
        jp push_a

8$:     read_sign F_POWER_SIGN, sp
10$:    tnz a
        jreq 11$
        sub a,#'0'
        cp a,#10
        jruge 9$
        tnz (F_POWER,sp)                ; from 256 it is out of range, whatever follows
        jrne 12$
        ldw y,(F_POWER,sp)
        ld (F_POWER+1,sp),a
        ld a,#10
        mul y,a
        addw y,(F_POWER,sp)
        ldw (F_POWER,sp),y
12$:    call f_next_character
        jra 10$

11$:    ldw y,(F_POWER,sp)
        tnz (F_POWER_SIGN,sp)
        jreq 13$
        negw y
13$:    ldw (F_POWER,sp),y
        cell_to_y F_EXPONENT
        addw y,(F_POWER,sp)
        ldw (F_EXPONENT,x),y
        addw sp,#F_STATE_SIZE
        push float_status
        call f_strip_zeros
        call f_pack                     ; ( b r )
        pop float_status
        and a,#F_OVERFLOW
        jreq 14$
        addw x,#4
        clr a
        jp push_a
14$:    cell_to_y 2
        ldw (4,x),y
        top_to_y
        ldw (2,x),y
        ldw y,#-3
        ldw (x),y
        ret

; ( ud -- 0 c1 ... cn ) The decimal digits as characters, the first on top. A = their number.
f_spell:
        push #0
        clr a
1$:     grow
        cell_to_y 2
        ldw (x),y
        cell_to_y 4
        ldw (2,x),y
        clr (4,x)
        ld (5,x),a
        tnz (1,sp)
        jreq 2$
        jump_if_zero 3$
2$:     inc (1,sp)
        ld a,#10
        call d_divide_by_a
        add a,#'0'
        jra 1$
3$:     addw x,#4
        pop a
        ret

; ( 0 ... c -- 0 ... | 0 -- 0 ) Prints the next digit of f_spell, or a zero if none is left.
f_emit_digit:
        tnz (1,x)
        jreq 1$
        jp EMIT
1$:     ld a,#'0'
        jp emit_a

; ( 0 ... -- ) Prints the digits that are left, or a zero if none is.
f_emit_rest:
        call f_emit_digit
        tnz (1,x)
        jrne f_emit_rest
        shrink
        ret

; ( r -- ) Prints a space and r in decimal, always with an exponent: 1.5E0.
        word E_DOT, "E."
        clrw y
        jra print_float

; ( r -- ) Prints a space and r in decimal: as 1.5, or as 2.5E-1 if it is below 1 or very large.
        word F_DOT, "F."
        ldw y,#F_FIXED_DIGITS

; ( r -- ) With an exponent, unless it has from 1 to Y digits before the point.
print_float:
        pushw y
        call SPACE
        call f_unpack
        call f_strip_zeros
        call f_status
        tnz a
        jrpl 1$
        ld a,#'-'
        call emit_a
1$:     cell_to_y F_EXPONENT
        pushw y
        clr a
        call d_nip_signed
        call f_spell
        clrw y
        ld yl,a
        addw y,(1,sp)
        subw y,#F_BIAS+1
        ldw (1,sp),y                    ; the power of ten of the first digit
        subw y,(3,sp)
        jruge 3$
2$:     call f_emit_digit
        dec (2,sp)
        jrpl 2$
        addw sp,#4
        jra f_emit_fraction
3$:     call f_emit_digit
        call f_emit_fraction
        ld a,#'E'
        call emit_a
        popw y
        addw sp,#2
        tnzw y
        jrpl 4$
        negw y
        ld a,#'-'
        call emit_a
4$:     clr a
        call f_push_magnitude
        call f_spell
        jp f_emit_rest

; ( 0 ... -- ) Prints the point, then as f_emit_rest.
f_emit_fraction:
        ld a,#'.'
        call emit_a
        jp f_emit_rest
