; Moving doubles on the stacks.

; Exchanges two cells of the data stack.
        .macro swap_cells upper, lower
        cell_to_y upper
        pushw y
        cell_to_y lower
        ldw (upper,x),y
        popw y
        ldw (lower,x),y
        .endm

; Moves the cell at `second` to `first`, the one at `third` to `second`, and `first` to `third`.
        .macro rotate_cells first, second, third
        cell_to_y first
        pushw y
        cell_to_y second
        ldw (first,x),y
        cell_to_y third
        ldw (second,x),y
        popw y
        ldw (third,x),y
        .endm

; ( d1 d2 -- d2 d1 ) Exchanges the top two doubles.
        word TWO_SWAP, "2SWAP"
        swap_cells 0, 4
        swap_cells 2, 6
        ret

; ( d1 d2 -- d1 d2 d1 ) Copies the second double to the top.
        word TWO_OVER, "2OVER"
        subw x,#4
        cell_to_y 8
        ldw (x),y
        cell_to_y 10
        ldw (2,x),y
        ret

; ( d1 d2 d3 -- d2 d3 d1 ) Brings the third double to the top.
        word TWO_ROT, "2ROT"
        rotate_cells 8, 4, 0
        rotate_cells 10, 6, 2
        ret

; ( d1 d2 d3 -- d3 d1 d2 ) Puts the top double under the next two.
        word TWO_ROT_BACK, "<2ROT"
        rotate_cells 0, 4, 8
        rotate_cells 2, 6, 10
        ret

; ( d -- ; R: -- d ) Moves a double to the return stack, its high cell on top.
        word TWO_TO_R, "2>R", COMPILE_ONLY_BIT
        popw y
        ld a,(3,x)
        push a
        ld a,(2,x)
        push a
        ld a,(1,x)
        push a
        ld a,(x)
        push a
        addw x,#4
        jp (y)

; ( -- d ; R: d -- ) Moves a double from the return stack.
        word TWO_R_FROM, "2R>", COMPILE_ONLY_BIT
        subw x,#4
        ldw y,(3,sp)
        ldw (x),y
        ldw y,(5,sp)
        ldw (2,x),y
        popw y
        addw sp,#4
        jp (y)

; ( -- d ; R: d -- d ) Copies a double from the return stack.
        word TWO_R_FETCH, "2R@", COMPILE_ONLY_BIT
        subw x,#4
        ldw y,(3,sp)
        ldw (x),y
        ldw y,(5,sp)
        ldw (2,x),y
        ret
