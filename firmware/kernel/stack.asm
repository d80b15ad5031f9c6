; The two stacks.

; ( -- a ) The address of the top cell of the data stack, before a was pushed.
        word SP_FETCH, "SP@"
        ldw y,x

; ( -- n ) Pushes Y.
push_y:
        grow
        ldw (x),y
        ret

; ( -- -1 )
push_true:
        ldw y,#-1
        jra push_y

; ( -- c ) Pushes A. Keeps Y.
push_a:
        grow
        clr (x)
        ld (1,x),a
        ret

; ( a -- ) Sets the data stack pointer.
        word SP_STORE, "SP!"
        ldw x,(x)
        ret

; ( -- a ) The return stack pointer.
        word RP_FETCH, "RP@"
        ldw y,sp
        addw y,#2
        jra push_y

; ( a -- ) Sets the return stack pointer.
        word RP_STORE, "RP!", COMPILE_ONLY_BIT
        popw y
        grow
        ldw (x),y
        cell_to_y 2
        ldw sp,y
        top_to_y
        addw x,#4
        jp (y)

; ( -- u ) The number of cells on the data stack.
        word DEPTH, "DEPTH"
        ldw y,x
        negw y
        addw y,#DATA_BASE
        sraw y
        jra push_y

; ( nu ... n0 u -- nu ... n0 nu ) Copies a cell to the top: 0 PICK is DUP.
        word PICK, "PICK"
        top_to_y
        sllw y
        pushw x
        addw y,(1,sp)
        ldw y,(2,y)
        ldw (x),y
        popw y
        ret

; ( n1 n2 n3 -- n3 n1 n2 ) Puts the top cell under the next two.
        word ROT_BACK, "<ROT"
        top_to_y
        move_cell 2, 0
        move_cell 4, 2
        ldw (4,x),y
        ret

; ( n1 n2 n3 -- n2 n3 n1 ) Brings the third cell to the top.
        word ROT, "ROT"
        cell_to_y 4
        move_cell 2, 4
        move_cell 0, 2
        ldw (x),y
        ret

; ( n -- n n | 0 ) Copies the top cell unless it is zero.
        word QUESTION_DUP, "?DUP"
        top_to_y
        jreq 1$
        grow
        ldw (x),y
1$:     ret

; ( n1 n2 -- ) Drops two cells.
        word TWO_DROP, "2DROP"
        addw x,#4
        ret

; ( n1 n2 -- n1 n2 n1 n2 ) Copies the top two cells.
        word TWO_DUP, "2DUP"
        subw x,#4
        move_cell 6, 2
        move_cell 4, 0
        ret

; ( -- n ) The counter of the FOR loop around the innermost one.
        word LOOP_J, "J", COMPILE_ONLY_BIT
        ldw y,(5,sp)
        grow
        ldw (x),y
        ret

; ( -- n ) The counter of the innermost FOR loop.
        word LOOP_I, "I", COMPILE_ONLY_BIT
        ldw y,(3,sp)
        grow
        ldw (x),y
        ret

; ( -- n ; R: n -- n ) Copies the top of the return stack.
        word R_FETCH, "R@", COMPILE_ONLY_BIT
        ldw y,(3,sp)
        grow
        ldw (x),y
        ret

; ( -- n ; R: n -- ) Moves a cell from the return stack.
        word R_FROM, "R>", COMPILE_ONLY_BIT
        popw y
        grow
        pop a
        ld (x),a
        pop a
        ld (1,x),a
        jp (y)

; ( n -- ; R: -- n ) Moves a cell to the return stack.
        word TO_R, ">R", COMPILE_ONLY_BIT
        popw y
        ld a,(1,x)
        push a
        ld a,(x)
        push a
        shrink
        jp (y)

; ( n1 n2 -- n1 n2 n1 ) Copies the second cell to the top.
        word OVER, "OVER"
        grow
        move_cell 4, 0
        ret

; ( n1 n2 -- n2 n1 ) Exchanges the top two cells.
        word SWAP_CELLS, "SWAP"
        cell_to_y 2
        move_cell 0, 2
        ldw (x),y
        ret

; ( n -- ) Drops the top cell.
        word DROP, "DROP"
        shrink
        ret

; ( n -- n n ) Copies the top cell.
        word DUP, "DUP"
        grow
        move_cell 2, 0
        ret
