; Double-cell integers. The high cell is on top, so the four bytes at X are big-endian.

; Jumps to `label` if the top double is zero. Changes A.
        .macro jump_if_zero label
        ld a,(3,x)
        or a,(2,x)
        or a,(1,x)
        or a,(x)
        jreq label
        .endm

; One byte of a long division, in place at (offset,index). A is the remainder, before and after.
; The divisor is at (1,sp), and interrupts are masked.
        .macro divide_next_byte offset, index
        ld yh,a
        ld a,(offset,index)
        ld yl,a
        ld a,(1,sp)
        div y,a
        exg a,yl
        ld (offset,index),a
        ld a,yl
        .endm

        .include "math/double_stack.asm"
        .include "math/double_arithmetic.asm"

; ( d -- f ) True if d is zero.
        word D_ZERO_EQUAL, "D0="
        ld a,(x)
        or a,(1,x)
        or a,(2,x)
        or a,(3,x)
        shrink

; ( x -- f ) True if A is zero.
d_flag_zero:
        sub a,#1
        jra d_flag_carry

; ( d -- f ) True if d is negative.
        word D_ZERO_LESS, "D0<"
        sll (x)
        shrink
        jra d_flag_carry

; ( d -- d f ) True if d is negative; keeps d.
        word DSIGN, "DSIGN"
        ld a,(x)
        and a,#0x80
        grow

; ( x -- f ) True unless A is zero.
d_flag_nonzero:
        neg a

; ( x -- f ) True if C is set.
d_flag_carry:
        clr a
        sbc a,#0
        ld (x),a
        ld (1,x),a
        ret

; ( d1 d2 -- f ) True if the doubles are equal.
        word D_EQUAL, "D="
        clr a
        cell_to_y 6
        cpw y,(2,x)
        jrne d_compared
        cell_to_y 4
        cpw y,(x)
        jrne d_compared
d_holds:
        dec a

; ( d1 d2 -- f ) Both bytes of f are A.
d_compared:
        addw x,#6
        ld (x),a
        ld (1,x),a
        ret

; ( d1 d2 -- f ) True if d1 is less than d2, signed.
        word D_LESS, "D<"
        clr a
        cell_to_y 4
        cpw y,(x)
        jrslt d_holds
        jrne d_compared
        cell_to_y 6
        cpw y,(2,x)
        jrult d_holds
        jra d_compared

; ( d1 d2 -- f ) True if d1 is greater than d2, signed.
        word D_GREATER, "D>"
        clr a
        cell_to_y 4
        cpw y,(x)
        jrsgt d_holds
        jrne d_compared
        cell_to_y 6
        cpw y,(2,x)
        jrugt d_holds
        jra d_compared

; ( ud1 -- ud2 ) Holds the lowest digit of ud1 in BASE, and leaves the quotient.
        word D_SHARP, "D#"
        ld a,base+1
        call d_divide_by_a
        jp hold_digit

; ( ud -- 0 ) Holds every digit of ud, at least one, and leaves a single zero for #>.
        word D_SHARP_S, "D#S"
1$:     call D_SHARP
        jump_if_zero 2$
        jra 1$
2$:     shrink
        ret

; ( d -- ) Prints a space and d in BASE, signed.
        word D_DOT, "D."
        ld a,(x)
        push a
        call DABS
        call LESS_SHARP
        call D_SHARP_S
        pop a
        tnz a
        jrpl 1$
        ld a,#'-'
        call hold_a
1$:     call SHARP_GREATER
        call SPACE
        jp TYPE

; ( "name" -- ; name: -- a ) Defines a variable of two cells, at first zero.
        word TWO_VARIABLE, "2VARIABLE"
        jp define_double_variable

; ( d -- ; run: -- d ) Compiles d as a literal.
        word TWO_LITERAL, "2LITERAL", IMMEDIATE_BIT+COMPILE_ONLY_BIT
        jp compile_double

; ( -- ) Prints the version of the double library.
        word DBL_VER, "DBL-VER"
        call DOT_QUOTE_RUN
        counted ^/" double 1.0"/
        ret
