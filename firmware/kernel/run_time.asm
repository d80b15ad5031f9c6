; What compiled code calls. Most take an operand from the bytes after the call.

; ( -- n ) Pushes the cell that follows the call.
        word DOLIT, "DOLIT", COMPILE_ONLY_BIT
        grow
        popw y
        ld a,(y)
        ld (x),a
        ld a,(1,y)
        ld (1,x),a
        jp (2,y)

; ( -- r ) It differs from a double only in its address, which tells a debugger what follows.
do_float_literal:
        nop

; ( -- d ) Pushes the two cells that follow the call, high first.
do_double_literal:
        subw x,#4
        ldw y,(1,sp)
        ldw y,(y)
        ldw (x),y
        ldw y,(1,sp)
        ldw y,(2,y)
        ldw (2,x),y
        popw y
        jp (4,y)

; ( -- a ) Pushes the address that follows the call, and leaves the word.
        word DOVAR, "DOVAR", COMPILE_ONLY_BIT
        popw y
        ldw y,(y)
        grow
        ldw (x),y
        ret

; ( -- n ) Pushes the cell that follows the call, and leaves the word.
        word DOCONST, "DOCONST", COMPILE_ONLY_BIT
        popw y
        ldw y,(y)
        grow
        ldw (x),y
        ret

; ( -- d ) Pushes the two cells that follow the call, high first, and leaves the word.
        word DO_DCONST, "DO-DCONST", COMPILE_ONLY_BIT
        popw y
        subw x,#4
        jp double_at_y

; ( -- r )
do_float_constant:
        popw y
        subw x,#4
        jp double_at_y

; ( -- ) Jumps to the address that follows the call.
        word BRANCH, "BRANCH", COMPILE_ONLY_BIT
        popw y
        ldw y,(y)
        jp (y)

; ( f -- ) Jumps to the address that follows the call if f is zero.
        word QUESTION_BRANCH, "?BRANCH", COMPILE_ONLY_BIT
        popw y
        ld a,(x)
        or a,(1,x)
        jreq 1$
        shrink
        jp (2,y)
1$:     shrink
        ldw y,(y)
        jp (y)

; ( -- ; R: n -- n-1 | (nothing) ) Counts down, and jumps to the address that follows the call unless that went below zero.
        word DONEXT, "DONEXT", COMPILE_ONLY_BIT
        ldw y,(3,sp)
        decw y
        jrmi 1$
        ldw (3,sp),y
        popw y
        ldw y,(y)
        jp (y)
1$:     popw y
        addw sp,#2
        jp (2,y)

; ( -- b ) The string that follows the call of the word that uses DO$, which then returns past it.
        word DO_STRING, "DO$", COMPILE_ONLY_BIT
        ldw y,(3,sp)
        grow
        ldw (x),y
        call skip_string
        ldw (3,sp),y
        ret

; Moves Y past the counted string that it points at.
skip_string:
        ld a,(y)
        incw y

; Adds A to Y.
add_a_to_y:
        push a
        push #0
        addw y,(1,sp)
        addw sp,#2
        ret

; ( -- b ) Pushes the counted string that follows the call.
        word STRING_QUOTE_RUN, "$\042|", COMPILE_ONLY_BIT
        ldw y,(1,sp)
        grow
        ldw (x),y

; Returns past the string that follows the call.
return_past_string:
        popw y
        call skip_string
        jp (y)

; ( -- ) Prints the counted string that follows the call.
        word DOT_QUOTE_RUN, ".\042|", COMPILE_ONLY_BIT
        ldw y,(1,sp)
        call emit_counted
        jra return_past_string

; ( f -- ) Aborts with the counted string that follows the call, unless f is zero.
abort_quote_run:
        top_to_y
        shrink
        tnzw y
        jreq return_past_string
        ldw y,(1,sp)
        jp abort_with

; ( -- ) Leaves the word. A FOR loop must first drop its counter.
        word EXIT, "EXIT", COMPILE_ONLY_BIT
        popw y
        ret

; ( a -- ... ) Runs the code whose address is in the cell at a, unless that is 0.
        word FETCH_EXECUTE, "@EXECUTE"
        top_to_y
        shrink
        ldw y,(y)
        jreq 1$
        jp (y)
1$:     ret

; ( ca -- ... ) Runs the code at ca.
        word EXECUTE, "EXECUTE"
        top_to_y
        shrink
        jp (y)
