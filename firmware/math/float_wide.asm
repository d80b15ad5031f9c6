; Between floats, wide floats and doubles. float.asm draws the layouts.

; ( r -- w )
f_unpack:
        cell_to_y 2
        ld a,(1,x)
        ld (F_SIGN-4,x),a
        ld a,(x)
        xor a,#F_BIAS
        ld (F_EXPONENT+1-4,x),a
        clr (F_EXPONENT-4,x)
        clr (F_ROUND-4,x)
        ld a,(F_SIGN-4,x)

; ( -- ud ) The absolute value of the 24 bits in A and Y.
f_push_magnitude:
        subw x,#4
        tnz a
        jrpl 1$
        negw y
        adc a,#0
        neg a
1$:     clr (x)
        ld (1,x),a
        ldw (2,x),y
        ret

; ( r1 r2 -- w ud ) w is r1 with the sign of the product, and ud the magnitude of r2.
; Y = the exponent of r2.
f_unpack_pair:
        cell_to_y 2
        pushw y
        top_to_y
        pushw y
        addw x,#4
        call f_unpack
        ld a,(2,sp)
        xor a,(F_SIGN,x)
        ld (F_SIGN,x),a
        ld a,(2,sp)
        ldw y,(3,sp)
        call f_push_magnitude
        clrw y
        ld a,(1,sp)
        jrpl 1$
        decw y
1$:     ld yl,a
        addw sp,#4
        ret

; ( ud1 -- ud2 ) Multiplies the low 24 bits by A.
f_scale:
        cell_to_y 1
        mul y,a
        pushw y
        cell_to_y 2
        mul y,a
        ldw (2,x),y
        top_to_y
        mul y,a
        ldw (x),y
        cell_to_y 1
        addw y,(1,sp)
        ldw (1,x),y
        jrnc 1$
        inc (x)
1$:     popw y
        ret

; ( ud1 -- ud2 ) Adds A.
f_add_a:
        add a,(3,x)
        ld (3,x),a
        jrnc 1$
        inc (2,x)
        jrne 1$
        inc (1,x)
        jrne 1$
        inc (x)
1$:     ret

; ( w1 -- w2 ) Drops the last `count` digits, by dividing by `divisor`.
        .macro drop_digits count, divisor
        ld a,#divisor
        call d_divide_by_a
        .if F_ROUNDS
        add a,#0x80-divisor/2
        ld (F_ROUND,x),a
        .endif
        raise_exponent count
        .endm

; ( w1 -- w2 )
f_drop_digit:
        drop_digits 1, 10
        ret

; ( w1 -- w2 )
f_drop_two_digits:
        drop_digits 2, 100
        ret

; ( w -- w ) A = F_ZERO, F_NEGATIVE or 0.
f_status:
        jump_if_zero 1$
        ld a,(F_SIGN,x)
        and a,#F_NEGATIVE
        ret
1$:     ld a,#F_ZERO
        ret

; ( d -- r ) Sets float_status.
f_from_double:
        subw x,#4
        cell_to_y 6
        ldw (2,x),y
        cell_to_y 4
        ldw (x),y
        ld a,yh
        ld (F_SIGN,x),a
        clr (F_ROUND,x)
        ldw y,#F_BIAS
        ldw (F_EXPONENT,x),y
        call d_apply_sign

; ( w -- r ) Sets float_status and A. Digits are traded against the exponent until both fit, so a
; tiny value loses its digits one by one, down to zero.
f_pack:
        jump_if_fits 2$
        cell_to_y F_EXPONENT
        cpw y,#0xFF
        jrsge f_overflow
        top_to_y
        cpw y,#F_TWO_TOO_MANY
        jrult 1$
        call f_drop_two_digits
        jra f_pack
1$:     call f_drop_digit
        jra f_pack
2$:     tnz (F_EXPONENT,x)
        jreq 3$
        jump_if_zero 4$
        tnz (F_EXPONENT,x)
        jrmi 1$
        lower_exponent 1
        ld a,#10
        call f_scale
        jra f_pack
3$:     .if F_ROUNDS
        tnz (F_ROUND,x)
        jrpl 4$
        clr (F_ROUND,x)
        ld a,#1
        call f_add_a
        jra f_pack
        .endif
4$:     call f_status

; ( w -- r ) For a w that fits. A is its status, and is kept: an interrupt routine may change
; float_status, so no result depends on that.
f_encode:
        push a
        ld float_status,a
        jrpl 1$
        call DNEGATE
1$:     ld a,(1,sp)
        srl a                           ; F_ZERO
        ld a,(F_EXPONENT+1,x)
        xor a,#F_BIAS
        jrnc 2$
        clr a
2$:     ld (4,x),a
        ld a,(1,x)
        ld (5,x),a
        cell_to_y 2
        ldw (6,x),y
        addw x,#4
        pop a
        ret

; ( w -- r ) The largest float with the sign of w. Sets FOV.
f_overflow:
        ldw y,#F_LARGEST_HIGH
        ldw (x),y
        ldw y,#F_LARGEST_LOW
        ldw (2,x),y
        ld a,#0xFF
        ld (F_EXPONENT+1,x),a
        call f_status
        or a,#F_OVERFLOW
        jra f_encode

; ( r -- d ) The whole part, or -2^31 if that does not fit. Sets float_status.
f_to_double:
        call f_unpack
1$:     jump_if_zero 4$
        ld a,(F_EXPONENT+1,x)
        cp a,#F_BIAS-1
        jrugt 3$
        jreq 2$
        call f_drop_two_digits
        jra 1$
2$:     call f_drop_digit
4$:     call f_status
        ld float_status,a
        jp d_nip_signed
3$:     tnz (x)
        jrmi 5$
        cp a,#F_BIAS
        jreq 4$
        top_to_y
        cpw y,#0x7FFF/10
        jrugt 5$
        dec (F_EXPONENT+1,x)
        swapw y                         ; f_scale leaves the top byte out
        ld a,#10
        mul y,a
        pushw y
        call f_scale
        popw y
        ld a,yl
        add a,(x)
        ld (x),a
        jra 1$
5$:     call f_status
        or a,#F_OVERFLOW
        ld float_status,a
        addw x,#4
        ldw y,#0x8000
        ldw (x),y
        clrw y
        ldw (2,x),y
        ret
