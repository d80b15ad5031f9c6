; Control structures. The addresses on the stack are in RAM; those laid down have OFFSET added.

CONTROL = IMMEDIATE_BIT + COMPILE_ONLY_BIT

; ( a -- ) Y = a, which an opening word must have left.
take_mark:
        cpw x,#DATA_BASE
        jruge 1$
        top_to_y
        shrink
        cpw y,vp
        jrugt 1$
        cpw y,definition
        jrult 1$
        ret
1$:     fail "unpaired"

; ( -- a ; run: -- ) Starts a loop that UNTIL, AGAIN or WHILE and REPEAT end.
        word BEGIN, "BEGIN", CONTROL
push_here:
        ldw y,vp
        jp push_y

; ( -- a ; run: n -- ) Starts a loop that runs n+1 times, counting down to 0.
        word FOR, "FOR", CONTROL
        ldw y,#TO_R
        call compile_call
        jra push_here

; ( a -- ; run: -- ) Ends a FOR loop.
        word NEXT, "NEXT", CONTROL
        ldw y,#DONEXT

; ( a -- ) Lays down a call of Y, and a target behind it.
call_backward:
        call compile_call

; ( a -- )
compile_target:
        call take_mark
        addw y,offset
        jp compile_y

; ( a -- ; run: f -- ) Goes back to BEGIN if f is zero.
        word UNTIL, "UNTIL", CONTROL
        ldw y,#QUESTION_BRANCH
        jra call_backward

; ( a -- ; run: -- ) Goes back to BEGIN.
        word AGAIN, "AGAIN", CONTROL
        ld a,#OPCODE_JP
        call compile_a
        jra compile_target

; ( -- a ; run: -- ) Jumps forward to THEN.
        word AHEAD, "AHEAD", CONTROL
        ld a,#OPCODE_JP
        call compile_a

; ( -- a ) Lays down a target that THEN will fill in.
compile_hole:
        call push_here
        clrw y
        jp compile_y

; ( -- a ; run: f -- ) Skips to ELSE or THEN if f is zero.
        word IF, "IF", CONTROL
        ldw y,#QUESTION_BRANCH
        call compile_call
        jra compile_hole

; ( a -- ; run: -- ) Ends IF, ELSE, AHEAD or AFT.
        word THEN, "THEN", CONTROL
        call take_mark
        pushw y
        ldw y,vp
        addw y,offset
        pushw y
        ldw y,(3,sp)
        pop a
        ld (y),a
        pop a
        ld (1,y),a
        popw y
        ret

; ( a1 -- a2 ; run: -- ) Starts what runs when the flag of IF is zero.
        word ELSE, "ELSE", CONTROL
        call take_mark
        pushw y
        call AHEAD
        popw y
        call push_y
        jra THEN

; ( a1 -- a2 a1 ; run: f -- ) Leaves the loop, for what follows REPEAT, if f is zero.
        word WHILE, "WHILE", CONTROL
        call take_mark
        pushw y
        call IF
        popw y
        jp push_y

; ( a1 a2 -- ; run: -- ) Goes back to BEGIN, and ends WHILE.
        word REPEAT, "REPEAT", CONTROL
        call AGAIN
        jra THEN

; ( a1 -- a2 a3 ; run: -- ) In a FOR loop, skips to THEN the first time round.
        word AFT, "AFT", CONTROL
        call take_mark
        call AHEAD
        top_to_y
        call push_y
        ldw y,vp
        ldw (2,x),y
        ret
