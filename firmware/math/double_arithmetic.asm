; Sums, shifts, products and quotients of doubles. All results wrap.

; ( d1 d2 -- d3 ) Applies `first` to the lowest bytes, then `next`, which takes the carry.
        .macro combine_doubles first, next
        ld a,(7,x)
        first a,(3,x)
        ld (7,x),a
        ld a,(6,x)
        next a,(2,x)
        ld (6,x),a
        ld a,(5,x)
        next a,(1,x)
        ld (5,x),a
        ld a,(4,x)
        next a,(x)
        ld (4,x),a
        addw x,#4
        .endm

; ( d1 d2 -- d3 ) Adds two doubles.
        word D_PLUS, "D+"
        combine_doubles add, adc
        ret

; ( d1 d2 -- d3 ) Subtracts d2 from d1.
        word D_MINUS, "D-"
        combine_doubles sub, sbc
        ret

; ( d -- ud ) The absolute value of a double.
        word DABS, "DABS"
        ld a,(x)

; ( d1 -- d2 ) Negates if bit 7 of A is set.
d_apply_sign:
        tnz a
        jrpl 1$
        jp DNEGATE
1$:     ret

; ( d1 -- d2 ) Doubles d1.
        word D_TWO_STAR, "D2*"
        sll (3,x)
        rlc (2,x)
        rlc (1,x)
        rlc (x)
        ret

; ( d1 -- d2 ) Halves d1 by a shift that keeps the sign.
        word D_TWO_SLASH, "D2/"
        sra (x)
        rrc (1,x)
        rrc (2,x)
        rrc (3,x)
        ret

; ( d1 -- d2 ) Another name of D2*.
        word D_STAR_TWO, "D*2"
        jp D_TWO_STAR

; ( d1 -- d2 ) Another name of D2/.
        word D_SLASH_TWO, "D/2"
        jp D_TWO_SLASH

; ( u -- ) A = u, but at most 32. Sets Z.
d_shift_count:
        top_to_y
        shrink
        ld a,yl
        cpw y,#32
        jrule 1$
        ld a,#32
1$:     tnz a
        ret

; ( d1 u -- d2 ) Shifts d1 left by u bits.
        word DLSHIFT, "DLSHIFT"
        call d_shift_count
        jreq 2$
1$:     sll (3,x)
        rlc (2,x)
        rlc (1,x)
        rlc (x)
        dec a
        jrne 1$
2$:     ret

; ( d1 u -- d2 ) Shifts d1 right by u bits, bringing in zeros.
        word DRSHIFT, "DRSHIFT"
        call d_shift_count
        jreq 2$
1$:     srl (x)
        rrc (1,x)
        rrc (2,x)
        rrc (3,x)
        dec a
        jrne 1$
2$:     ret

; ( d -- u ) Counts the zero bits above the highest one bit of d, from 0 to 32.
        word DCLZ, "DCLZ"
        clr a
        top_to_y
        jrne 1$
        ld a,#32
        cell_to_y 2
        jreq 2$
        ld a,#16
1$:     sllw y
        jrc 2$
        inc a
        jra 1$
2$:     shrink
        clr (x)
        ld (1,x),a
        ret

; ( d1 u -- d2 ) Multiplies a signed double by an unsigned cell.
        word DS_STAR, "DS*"
        jp UDS_STAR

; ( ud1 u -- ud2 ) Multiplies an unsigned double by an unsigned cell.
        word UDS_STAR, "UDS*"
        grow
        clrw y
        ldw (x),y
        jp D_STAR

; Adds to (1,sp) the low 16 bits of the product of two cells, unless `high` is zero.
        .macro add_cross_product high, low, ?end
        ld a,(high,x)
        or a,(high+1,x)
        jreq end
        multiply_bytes high, low+1
        ld a,yl
        add a,(1,sp)
        ld (1,sp),a
        multiply_bytes high+1, low
        ld a,yl
        add a,(1,sp)
        ld (1,sp),a
        multiply_bytes high+1, low+1
        addw y,(1,sp)
        ldw (1,sp),y
end:
        .endm

; ( d1 d2 -- d3 ) Multiplies two doubles.
        word D_STAR, "D*"
        clrw y
        pushw y
        add_cross_product 0, 6
        add_cross_product 4, 2
        cell_to_y 2
        addw x,#4
        ldw (x),y
        call UM_STAR
        top_to_y
        addw y,(1,sp)
        ldw (x),y
        popw y
        ret

; ( ud1 -- ud2 ) Divides by A, and leaves the remainder in A.
d_divide_by_a:
        mask
        push a
        tnz (x)
        jrne 1$
        cell_to_y 1
        div y,a
        ldw (1,x),y
        jra 2$
1$:     top_to_y
        div y,a
        ldw (x),y
        divide_next_byte 2, x
2$:     divide_next_byte 3, x
        addw sp,#1
        unmask
        ret

; ( ud u -- urem udquot ) Divides an unsigned double by an unsigned cell.
        word DS_SLASH_MOD, "DS/MOD"
        tnz (x)
        jrne 1$
        ld a,(1,x)
        shrink
        call d_divide_by_a
        grow
        cell_to_y 2
        ldw (x),y
        cell_to_y 4
        ldw (2,x),y
        clr (4,x)
        ld (5,x),a
        ret
1$:     top_to_y
        pushw y
        grow
        ldw (x),y
        clrw y
        ldw (2,x),y
        call UM_SLASH_MOD               ; ( low remainder high-quotient )
        top_to_y
        pushw y
        ldw y,(3,sp)
        ldw (x),y
        call UM_SLASH_MOD
        grow
        popw y
        ldw (x),y
        popw y
        ret

; ( ud1 ud2 -- udrem udquot ) Divides two unsigned doubles.
        word UD_SLASH_MOD, "UD/MOD"
        top_to_y
        jrne d_divide_long
        shrink
        call DS_SLASH_MOD
        grow
        cell_to_y 2
        ldw (x),y
        cell_to_y 4
        ldw (2,x),y
        clrw y
        ldw (4,x),y
        ret

; UD/MOD for a divisor from 65536, whose quotient fits a cell. The remainder is (4,x) and Y. At
; (6,x), the low cell of the dividend shifts out as the quotient shifts in.
d_divide_long:
        cell_to_y 2
        pushw y
        push #16
        cell_to_y 4
        clr (4,x)
        clr (5,x)
1$:     sll (7,x)
        rlc (6,x)
        rlcw y
        rlc (5,x)
        rlc (4,x)
        cpw y,(2,x)
        ld a,(5,x)
        sbc a,(1,x)
        ld a,(4,x)
        sbc a,(x)
        jrc 2$
        ld (4,x),a
        subw y,(2,sp)
        ld a,(5,x)
        sbc a,(1,x)
        ld (5,x),a
        inc (7,x)
2$:     dec (1,sp)
        jrne 1$
        ldw (2,sp),y
        cell_to_y 6
        ldw (2,x),y
        clrw y
        ldw (x),y
        pop a
        popw y
        ldw (6,x),y
        ret

; ( d1 d2 -- ud1 ud2 ) Takes both absolute values.
d_abs_pair:
        call DABS
        ld a,(4,x)

; ( d1 d2 -- d3 d2 ) Negates d1 if bit 7 of A is set.
d_apply_sign_under:
        tnz a
        jrpl 1$
        call TWO_SWAP
        call DNEGATE
        jp TWO_SWAP
1$:     ret

; ( d1 d2 -- drem dquot ) Divides towards zero; the remainder has the sign of d1.
        word D_SLASH_MOD, "D/MOD"
        ld a,(4,x)
        push a
        xor a,(x)
        push a
        call d_abs_pair
        call UD_SLASH_MOD
        pop a
        call d_apply_sign
        pop a
        jra d_apply_sign_under

; ( d1 d2 -- dquot ) Divides towards zero.
        word D_SLASH, "D/"
        ld a,(4,x)
        xor a,(x)
        push a
        call d_abs_pair
        call UD_SLASH_MOD
        pop a

; ( d1 d2 -- d3 ) Drops d1, and negates d2 if bit 7 of A is set.
d_nip_signed:
        top_to_y
        ldw (4,x),y
        cell_to_y 2
        ldw (6,x),y
        addw x,#4
        jp d_apply_sign
