; Decimal floats: what both libraries share. float32.asm and float24.asm set the precision.
;
; A float `r` is two cells, worth mantissa * 10^exponent, both signed:
;
;   X -> | exponent | mantissa (3) |
;
; float24 keeps the mantissa within 16 bits. A value may have several forms, such as 15E-1 and
; 150E-2; zero is always made as two zero cells.
;
; Arithmetic works on a wide float `w`, with room for spare digits, and packs it once:
;
;   X -> | magnitude (4) | exponent + 128 (2) | sign | round |
;
; The magnitude is a ud on top of the stack, so the double words work on it. Bit 7 of `sign` is set
; if it is negative, and bit 7 of `round` if the digits last dropped were half a unit or more.

F_EXPONENT = 4
F_SIGN     = 6
F_ROUND    = 7
F_BIAS     = 128

; The bits of float_status. F_NEGATIVE is also the bit of a sign.
F_OVERFLOW_BIT = 1
F_ZERO         = 1
F_OVERFLOW     = 1 << F_OVERFLOW_BIT
F_NEGATIVE     = 0x80

; ( w1 -- w2 ) Changes the exponent alone. Both change A.
        .macro raise_exponent count, ?end
        ld a,(F_EXPONENT+1,x)
        add a,#count
        ld (F_EXPONENT+1,x),a
        jrnc end
        inc (F_EXPONENT,x)
end:
        .endm

        .macro lower_exponent count, ?end
        ld a,(F_EXPONENT+1,x)
        sub a,#count
        ld (F_EXPONENT+1,x),a
        jrnc end
        dec (F_EXPONENT,x)
end:
        .endm

        .include "math/float_wide.asm"
        .include "math/float_arithmetic.asm"
        .include "math/float_text.asm"

; ( r1 r2 -- x ) A = the status that the exact r1 - r2 would have.
f_compare:
        call f_subtract
        call f_status
        addw x,#6
        ret

; ( r1 r2 -- f ) True if the floats have the same value.
        word F_EQUAL, "F="
        call f_compare
        and a,#F_ZERO
        jp d_flag_nonzero

; ( r1 r2 -- f ) True if r1 is less than r2.
        word F_LESS, "F<"
        call f_compare
        and a,#F_NEGATIVE
        jp d_flag_nonzero

; ( r1 r2 -- f ) True if r1 is greater than r2.
        word F_GREATER, "F>"
        call f_compare
        jp d_flag_zero

; ( r -- f ) True if r is zero.
        word F_ZERO_EQUAL, "F0="
        clr (x)
        jp D_ZERO_EQUAL

; ( r -- f ) True if r is negative.
        word F_ZERO_LESS, "F0<"
        sll (1,x)
        shrink
        jp d_flag_carry

; ( -- f ) True if the last float operation or conversion gave zero.
        word FZE, "FZE"
        ld a,#F_ZERO

; ( -- f ) True if the bit in A is set in float_status.
f_status_flag:
        and a,float_status
        grow
        jp d_flag_nonzero

; ( -- f ) True if the last float operation or conversion gave a negative result.
        word FNE, "FNE"
        ld a,#F_NEGATIVE
        jra f_status_flag

; ( -- f ) True if the last float operation or conversion overflowed or divided by zero.
        word FOV, "FOV"
        ld a,#F_OVERFLOW
        jra f_status_flag

; ( a -- r ) Fetches a float.
        word F_FETCH, "F@"
        jp TWO_FETCH

; ( r a -- ) Stores a float.
        word F_STORE, "F!"
        jp TWO_STORE

; ( "name" -- ; name: -- a ) Defines a float variable, at first zero.
        word FVAR, "FVAR"
        jp define_double_variable

; ( r "name" -- ; name: -- r ) Defines a float constant.
        word FCONST, "FCONST"
        jp define_float_constant

; ( r -- ; run: -- r ) Compiles r as a literal.
        word FLITERAL, "FLITERAL", IMMEDIATE_BIT+COMPILE_ONLY_BIT
        jp compile_float
