; Float arithmetic. Each operation gives f_pack the leading digits of the exact result, and enough
; of them, so that a result is truncated or rounded only once.

; ( r1 -- r2 ) Changes the sign of a float.
        word FNEGATE, "FNEGATE"
        call f_unpack
        cpl (F_SIGN,x)
        jp f_pack

; ( r1 -- r2 ) The absolute value of a float.
        word FABS, "FABS"
        call f_unpack
        clr (F_SIGN,x)
        jp f_pack

; ( r1 r2 -- r3 ) Adds two floats.
        word F_PLUS, "F+"
        clr a
        call f_sum
        jp f_pack

; ( r1 r2 -- r3 ) Subtracts r2 from r1.
        word F_MINUS, "F-"
        call f_subtract
        jp f_pack

; Takes one or two digits off the count at (1,sp), which is not zero. A = 10 or 100 to match.
        .macro take_digits ?end
        ld a,#10
        dec (1,sp)
        jreq end
        ld a,#100
        dec (1,sp)
end:
        .endm

; ( r1 r2 -- w ) The difference.
f_subtract:
        ld a,#F_NEGATIVE

; ( r1 r2 -- w ) The sum, with r2 negated if A is F_NEGATIVE. The operand with the greater exponent
; gains digits while it has room; if the exponents still differ, the other one loses digits.
f_sum:
F_GAP       = 1                         ; between the exponents
F_LOST      = 2                         ; not zero if the digits lost were not
F_OPPOSED   = 3                         ; bit 7: the magnitudes are to be subtracted
        push a
        ld a,(x)
        cp a,(4,x)
        jrslt 1$
        ld a,(5,x)
        jra 2$
1$:     call TWO_SWAP
        ld a,(5,x)
        xor a,(1,sp)
2$:     push a                          ; the sign of the operand with the lesser exponent
        ld a,(x)
        sub a,(4,x)
        push a
        call f_unpack_pair
        ld a,(F_SIGN+4,x)
        xor a,(F_OPPOSED,sp)
        ld (F_OPPOSED,sp),a
        ld a,(2,sp)
        ld (F_SIGN+4,x),a
3$:     tnz (F_GAP,sp)
        jreq 7$
        jump_if_zero 7$
        top_to_y
        cpw y,#F_ALIGNED
        jruge 4$
        take_digits
        call f_scale
        jra 3$

4$:     call TWO_SWAP                   ; exchanges the magnitudes
        ld a,(F_SIGN+4,x)
        xor a,(F_OPPOSED,sp)
        ld (F_SIGN+4,x),a
        ld a,(F_EXPONENT+1+4,x)
        add a,(F_GAP,sp)
        ld (F_EXPONENT+1+4,x),a
        clr (F_LOST,sp)
5$:     take_digits
        call d_divide_by_a
        or a,(F_LOST,sp)
        ld (F_LOST,sp),a
        jump_if_zero 6$
        tnz (F_GAP,sp)
        jrne 5$
6$:     tnz (F_LOST,sp)
        jreq 7$
        tnz (F_OPPOSED,sp)
        jrpl 7$
        ld a,#1                         ; what was lost borrows a unit
        call f_add_a

7$:     popw y
        pop a
        tnz a
        jrmi 8$
        jp D_PLUS
8$:     call D_MINUS
        tnz (x)
        jrpl 9$
        cpl (F_SIGN,x)
        jp DNEGATE
9$:     ret

; ( w1 ud -- w2 ud ) Adds Y to the exponent.
f_add_exponent:
        pushw y
        cell_to_y F_EXPONENT+4
        addw y,(1,sp)
        ldw (F_EXPONENT+4,x),y
        popw y
        ret

; ( w1 ud -- w2 ) Multiplies two magnitudes below 65536.
f_multiply_cells:
        cell_to_y 2
        addw x,#4
        ldw (x),y
        jp UM_STAR

; ( r1 r2 -- r3 ) Multiplies two floats.
        word F_STAR, "F*"
        call f_unpack_pair
        call f_add_exponent
        call f_multiply
        jp f_pack

; ( r1 r2 -- r3 ) Divides r1 by r2; if r2 is zero, sets FOV.
        word F_SLASH, "F/"
        call f_unpack_pair
        negw y
        call f_add_exponent
        jump_if_zero 1$
        call f_divide
        jp f_pack
1$:     addw x,#4
        jp f_overflow

; ( w1 ud -- w2 ) Long division, two digits a step, until it is exact or the quotient is full.
f_divide:
F_BITS_LEFT = 1
F_DIVISOR   = 2                         ; three bytes
1$:     tnz (1,x)                       ; the first step's quotient has to fit a byte too
        jrne 2$
        cell_to_y 5
        cpw y,(2,x)
        jrult 2$
        ld a,#100
        call f_scale
        ldw y,#2
        call f_add_exponent
        jra 1$
2$:     cell_to_y 2
        pushw y
        ld a,(1,x)
        push a
        push a
        cell_to_y 4                     ; ( quotient remainder ), from 0 and the dividend
        ldw (x),y
        cell_to_y 6
        ldw (2,x),y
        clrw y
        ldw (4,x),y
        ldw (6,x),y

3$:     ld a,#8                         ; the remainder is A and Y; (3,x) becomes the digits
        ld (F_BITS_LEFT,sp),a
        ld a,(x)
        cell_to_y 1
4$:     sll (3,x)
        rlcw y
        rlc a
        cp a,(F_DIVISOR,sp)
        jrult 6$
        subw y,(F_DIVISOR+1,sp)
        sbc a,(F_DIVISOR,sp)
        jrnc 5$
        addw y,(F_DIVISOR+1,sp)
        adc a,(F_DIVISOR,sp)
        jra 6$
5$:     inc (3,x)
6$:     dec (F_BITS_LEFT,sp)
        jrne 4$

        pushw y
        push a
        ld a,(3,x)
        addw x,#4
        call f_add_a
        ld a,(1,sp)
        or a,(2,sp)
        or a,(3,sp)
        jreq 7$
        top_to_y
        cpw y,#F_FULL
        jruge 7$
        lower_exponent 2
        ld a,#100
        call f_scale
        subw x,#4
        pop a
        ld (1,x),a
        popw y
        ldw (2,x),y
        ld a,#100
        call f_scale
        jra 3$
7$:     addw sp,#7
        ret
