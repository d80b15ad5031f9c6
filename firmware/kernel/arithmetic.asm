; Sums, logic, shifts and comparisons of cells. True is -1.

; ( n1 n2 -- n3 ) Applies `first` to the low bytes, then `next` to the high ones.
        .macro combine_cells first, next
        ld a,(3,x)
        first a,(1,x)
        ld (3,x),a
        ld a,(2,x)
        next a,(x)
        shrink
        ld (x),a
        .endm

; ( x -- f ) True if C is set.
        .macro return_carry
        clr a
        sbc a,#0
        ld (x),a
        ld (1,x),a
        ret
        .endm

; ( n1 n2 -- f ) True if the cell at offset `first` is less than that at `second`, signed.
        .macro return_less first, second, ?holds
        ld a,(first+1,x)
        cp a,(second+1,x)
        ld a,(first,x)
        sbc a,(second,x)
        jrslt holds
        shrink
        clr (x)
        clr (1,x)
        ret
holds:  shrink
        ld a,#-1
        ld (x),a
        ld (1,x),a
        ret
        .endm

; ( -- n )
        .macro return_constant value
        grow
        ldw y,#value
        ldw (x),y
        ret
        .endm

; ( u1 u2 -- ud ) Adds two unsigned cells; the high cell of ud is the carry.
        word UM_PLUS, "UM+"
        combine_cells add, adc
        clr a
        rlc a
        jp push_a

; ( d1 -- d2 ) Negates a double.
        word DNEGATE, "DNEGATE"
        top_to_y
        cplw y
        ldw (x),y
        cell_to_y 2
        negw y
        ldw (2,x),y
        jrne 1$
        inc (1,x)
        jrne 1$
        inc (x)
1$:     ret

; ( n -- d ) Extends a cell to a double, with its sign.
        word S_TO_D, "S>D"
        ld a,(x)
        sll a
        grow
        return_carry

; ( u low high -- f ) True if u is from low up to, but not including, high. The range may wrap.
        word WITHIN, "WITHIN"
        cell_to_y 2
        pushw y
        top_to_y
        subw y,(1,sp)
        ldw (x),y
        cell_to_y 4
        subw y,(1,sp)
        cpw y,(x)
        popw y
        shrink
        shrink
        return_carry

; ( n1 n2 -- n3 ) The greater of two signed cells.
        word MAX, "MAX"
        top_to_y
        shrink
        cpw y,(x)
        jrsle 1$
        ldw (x),y
1$:     ret

; ( n1 n2 -- n3 ) The lesser of two signed cells.
        word MIN, "MIN"
        top_to_y
        shrink
        cpw y,(x)
        jrsge 1$
        ldw (x),y
1$:     ret

; ( n -- u ) The absolute value.
        word ABSOLUTE, "ABS"
        top_to_y
        jrpl 1$
        negw y
        ldw (x),y
1$:     ret

; ( n1 -- n2 ) Changes the sign.
        word NEGATE, "NEGATE"
        top_to_y
        negw y
        ldw (x),y
        ret

; ( n u -- n ) Y = n, and A = u but at most 255. Sets Z by A.
        .macro take_shift ?small
        ld a,(1,x)
        tnz (x)
        jreq small
        ld a,#0xFF
small:  shrink
        top_to_y
        tnz a
        .endm

; ( n1 u -- n2 ) Shifts left by u bits.
        word LSHIFT, "LSHIFT"
        take_shift
        jreq 2$
1$:     sllw y
        dec a
        jrne 1$
        ldw (x),y
2$:     ret

; ( n1 u -- n2 ) Shifts right by u bits, bringing in zeros.
        word RSHIFT, "RSHIFT"
        take_shift
        jreq 2$
1$:     srlw y
        dec a
        jrne 1$
        ldw (x),y
2$:     ret

; ( n1 -- n2 ) Doubles n1.
        word TWO_STAR, "2*"
        sll (1,x)
        rlc (x)
        ret

; ( n1 -- n2 ) Halves n1 by a shift that keeps the sign.
        word TWO_SLASH, "2/"
        sra (x)
        rrc (1,x)
        ret

; ( n1 -- n2 ) Adds 2.
        word TWO_PLUS, "2+"
        ld a,(1,x)
        add a,#2
        ld (1,x),a
        jrc 1$
        ret
1$:     inc (x)
        ret

; ( n1 -- n2 ) Subtracts 2.
        word TWO_MINUS, "2-"
        ld a,(1,x)
        sub a,#2
        ld (1,x),a
        jrc 1$
        ret
1$:     dec (x)
        ret

; ( n1 -- n2 ) Adds 1.
        word ONE_PLUS, "1+"
        inc (1,x)
        jreq 1$
        ret
1$:     inc (x)
        ret

; ( n1 -- n2 ) Subtracts 1.
        word ONE_MINUS, "1-"
        tnz (1,x)
        jreq 1$
        dec (1,x)
        ret
1$:     dec (1,x)
        dec (x)
        ret

; ( n1 -- n2 ) Inverts every bit.
        word INVERT, "NOT"
        cpl (x)
        cpl (1,x)
        ret

; ( n1 n2 -- n3 ) Bitwise exclusive or.
        word BIT_XOR, "XOR"
        combine_cells xor, xor
        ret

; ( n1 n2 -- n3 ) Bitwise or.
        word BIT_OR, "OR"
        combine_cells or, or
        ret

; ( n1 n2 -- n3 ) Bitwise and.
        word BIT_AND, "AND"
        combine_cells and, and
        ret

; ( u1 u2 -- f ) True if u1 is greater than u2, unsigned.
        word U_GREATER, "U>"
        top_to_y
        shrink
        cpw y,(x)
        return_carry

; ( u1 u2 -- f ) True if u1 is less than u2, unsigned.
        word U_LESS, "U<"
        cell_to_y 2
        cpw y,(x)
        shrink
        return_carry

; ( n -- f ) True if n is negative.
        word ZERO_LESS, "0<"
        sll (x)
        return_carry

; ( n -- f ) True if n is zero.
        word ZERO_EQUAL, "0="
        ld a,(x)
        or a,(1,x)

; ( x -- f ) True if A is zero.
flag_if_zero:
        sub a,#1
        return_carry

; ( n1 n2 -- f ) True if n1 is greater than n2, signed.
        word GREATER, ">"
        return_less 0, 2

; ( n1 n2 -- f ) True if n1 is less than n2, signed.
        word LESS, "<"
        return_less 2, 0

; ( n1 n2 -- f ) True if the cells are equal.
        word EQUAL, "="
        cell_to_y 2
        cpw y,(x)
        jreq 1$
        shrink
        clr (x)
        clr (1,x)
        ret
1$:     shrink
        ld a,#-1
        ld (x),a
        ld (1,x),a
        ret

; ( n1 n2 -- n3 ) Subtracts n2 from n1.
        word MINUS, "-"
        combine_cells sub, sbc
        ret

; ( n1 n2 -- n3 ) Adds two cells.
        word PLUS, "+"
        combine_cells add, adc
        ret

; ( -- 32 ) The code of a space.
        word BL, "BL"
        return_constant BLANK

; ( -- -1 ) The true flag.
        word TRUE, "TRUE"
        return_constant -1

; ( -- 0 ) The false flag.
        word FALSE, "FALSE"
        return_constant 0

; ( -- -1 ) Minus one.
        word MINUS_ONE, "-1"
        return_constant -1

; ( -- 1 ) One.
        word ONE, "1"
        return_constant 1

; ( -- 0 ) Zero.
        word ZERO, "0"
        grow
        clr (x)
        clr (1,x)
        ret
