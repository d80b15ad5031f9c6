; Printing numbers. Their text is built downwards from PAD.

; A = the character for the digit A.
digit_character:
        cp a,#10
        jrult 1$
        add a,#'A'-'9'-1
1$:     add a,#'0'
        ret

; ( u -- c ) The character for a digit.
        word DIGIT, "DIGIT"
        ld a,(1,x)
        shrink
push_digit:
        call digit_character
        jp push_a

; ( u1 base -- u2 c ) Takes the lowest digit from u1, as a character.
        word EXTRACT, "EXTRACT"
        call U_SLASH_MOD
        ld a,(3,x)
        call nip
        jra push_digit

; ( -- ) Starts the text of a number.
        word LESS_SHARP, "<#"
        ldw y,vp
        addw y,#PAD_OFFSET
        ldw hld,y
        ret

; ( c -- ) Puts c in front of the text of a number.
        word HOLD, "HOLD"
        ld a,(1,x)
        shrink
        jra hold_a

; ( u1 -- u2 ) Holds the lowest digit of u1 in BASE, and leaves the quotient.
        word SHARP, "#"
        top_to_y
        ld a,base+1
        mask
        div y,a
        unmask
        ldw (x),y
hold_digit:
        call digit_character
hold_a:
        ldw y,hld
        cpw y,vp
        jrule 1$
        decw y
        ldw hld,y
        ld (y),a
        ret
1$:     fail ^/"number too long"/

; ( u -- 0 ) Holds every digit of u, at least one.
        word SHARP_S, "#S"
1$:     call SHARP
        top_to_y
        jrne 1$
        ret

; ( n -- ) Holds a minus sign if n is negative.
        word SIGN, "SIGN"
        ld a,(x)
        shrink

; Holds a minus sign if bit 7 of A is set.
hold_sign:
        tnz a
        jrpl 1$
        ld a,#'-'
        jra hold_a
1$:     ret

; ( u -- b u ) Ends the text of a number, and gives it in place of u.
        word SHARP_GREATER, "#>"
        ldw y,hld
        ldw (x),y
        ldw y,vp
        addw y,#PAD_OFFSET
        subw y,hld
        jp push_y

; ( u -- b u )
unsigned_text:
        call LESS_SHARP
        call SHARP_S
        jra SHARP_GREATER

; ( n -- b u ) The text of a signed number, in BASE.
        word STR, "STR"
        ld a,(x)
        push a
        top_to_y
        jrpl 1$
        negw y
        ldw (x),y
1$:     call LESS_SHARP
        call SHARP_S
        pop a
        call hold_sign
        jra SHARP_GREATER

; ( n width -- ) Prints a signed number at the right of a field, which it may overflow.
        word DOT_R, ".R"
        top_to_y
        shrink
        pushw y
        call STR
        jra type_in_field

; ( u width -- ) Prints an unsigned number at the right of a field, which it may overflow.
        word U_DOT_R, "U.R"
        top_to_y
        shrink

; ( u -- ) As U.R, in a field of Y.
unsigned_in_field:
        pushw y
        call unsigned_text

; ( b u -- ; R: width -- )
type_in_field:
        top_to_y
        negw y
        addw y,(1,sp)
        jrv 1$
        call emit_blanks
1$:     popw y
        jp TYPE

; ( u -- ) Prints a space and u in hexadecimal.
        word H_DOT, "H."
        push base+1
        mov base+1,#16
        call print_unsigned
        pop base+1
        ret

; ( u -- ) Prints a space and u in BASE, unsigned.
        word U_DOT, "U."
print_unsigned:
        call unsigned_text
type_spaced:
        call emit_blank
        jp TYPE

; ( a -- ) Prints the cell at a, as . does.
        word QUESTION, "?"
        top_to_y
        ldw y,(y)
        ldw (x),y
        jra print_number

; ( n -- ) Prints a space and n: signed in decimal, and unsigned in other bases.
        word DOT, "."
print_number:
        ld a,base+1
        cp a,#10
        jrne print_unsigned
        call STR
        jra type_spaced
