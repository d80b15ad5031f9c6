; Reading numbers.

; A = the value of the digit A, in either case; 255 if it is none.
digit_value:
        sub a,#'0'
        cp a,#10
        jrult 1$
        add a,#'0'
        or a,#0x20
        sub a,#'a'
        cp a,#26
        jrult 2$
        ld a,#0xFF
1$:     ret
2$:     add a,#10
        ret

; ( c base -- u f ) The value of the digit c, and whether it is one in that base.
        word DIGIT_QUESTION, "DIGIT?"
        ld a,(3,x)
        call digit_value
        clr (2,x)
        ld (3,x),a
        cp a,#0xFF
        jreq 1$
        cell_to_y 2
        cpw y,(x)
1$:     clr a
        sbc a,#0
        ld (x),a
        ld (1,x),a
        ret

; The state of integer_number, on the return stack.
N_CURSOR = 1                            ; a cell: the address of the character last read
N_LEFT   = 3                            ; characters not yet read
N_BASE   = 4
N_MINUS  = 5
N_POINT  = 6
N_DIGITS = 7
N_SIZE   = 7

; For integer_number: A = the next character. Sets C at the end, and A is then 0.
next_character:
        ld a,(N_LEFT+2,sp)
        sub a,#1
        jrc 1$
        ld (N_LEFT+2,sp),a
        ldw y,(N_CURSOR+2,sp)
        incw y
        ldw (N_CURSOR+2,sp),y
        ld a,(y)
        ret
1$:     clr a
        ret

; Multiplies a byte of the double by the base and adds A. A = the carry.
        .macro accumulate offset
        push a
        ld a,(offset,x)
        ld yl,a
        ld a,(N_BASE+3,sp)
        mul y,a
        push #0
        addw y,(1,sp)
        addw sp,#2
        rrwa y
        ld (offset,x),a
        ld a,yl
        .endm

; ( b -- n -1 | d -2 | b 0 ) Reads [sign] [$] digits, with at most one point among them.
integer_number:
        clrw y
        pushw y
        push #0
        push base+1
        subw x,#4                       ; ( b ud )
        ldw (x),y
        ldw (2,x),y
        cell_to_y 4
        ld a,(y)
        push a
        pushw y
        call next_character
        cp a,#'+'
        jreq 1$
        cp a,#'-'
        jrne 2$
        inc (N_MINUS,sp)
1$:     call next_character
2$:     cp a,#'$'
        jrne 3$
        ld a,#16
        ld (N_BASE,sp),a
        call next_character
3$:     cp a,#'.'
        jrne 4$
        tnz (N_POINT,sp)
        jrne 9$
        inc (N_POINT,sp)
        jra 5$
4$:     call digit_value
        cp a,(N_BASE,sp)
        jruge 9$
        inc (N_DIGITS,sp)
        call accumulate_digit
        tnz a
        jrne 9$
5$:     call next_character
        jrnc 3$

        tnz (N_DIGITS,sp)
        jreq 9$
        tnz (N_MINUS,sp)
        jreq 6$
        call DNEGATE
        top_to_y
        jrmi 7$
        jrne 9$                         ; below the least double
        cell_to_y 2
        jrne 9$
6$:     top_to_y
        jra 8$
7$:     tnz (2,x)
        jrpl 8$
        incw y
8$:     tnzw y                          ; zero if it fits a cell
        jrne 10$
        tnz (N_POINT,sp)
        jrne 10$
        shrink
        call nip
        addw sp,#N_SIZE
        jp push_true
9$:     addw sp,#N_SIZE
        shrink
        clrw y
        ldw (x),y
        ret
10$:
        .ifeq FLOAT_BITS - 24
        ld a,(N_BASE,sp)                ; here a point in a decimal number makes a float
        cp a,#10
        jrne 11$
        tnz (N_POINT,sp)
        jrne 9$
        .endif
11$:    addw sp,#N_SIZE
        cell_to_y 2
        ldw (4,x),y
        top_to_y
        ldw (2,x),y
        ldw y,#-2
        ldw (x),y
        ret

; ( ud1 -- ud2 ) For integer_number: appends the digit A. A = what overflowed.
accumulate_digit:
        accumulate 3
        accumulate 2
        tnz a
        jrne 1$
        top_to_y
        jreq 2$
1$:     accumulate 1
        accumulate 0
2$:     ret

; ( b -- n -1 | d -2 | r -3 | b 0 ) Reads a counted string as a cell, a double or a float.
        word NUMBER, "NUMBER?"
        call integer_number
        tnz (x)
        jrne 1$
        ld a,base+1
        cp a,#10
        jrne 1$
        shrink
        jp float_number
1$:     ret
