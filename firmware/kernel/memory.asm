; Reading and writing memory. A cell is stored by one instruction, so that neither an interrupt
; nor a watchpoint sees half of it.

; ( a u -- a a+u )
add_base:
        ld a,(1,x)
        add a,(3,x)
        ld (1,x),a
        ld a,(x)
        adc a,(2,x)
        ld (x),a
        ret

; ( from to u -- ) Copies u bytes, from the lowest up.
        word CMOVE, "CMOVE"
copy_bytes:
        call add_base
        cell_to_y 2
        pushw y
        cell_to_y 4
        subw y,(1,sp)
        ldw (1,sp),y                    ; from - to
        cell_to_y 2
        jra 2$
1$:     addw y,(1,sp)
        ld a,(y)
        subw y,(1,sp)
        ld (y),a
        incw y
2$:     cpw y,(x)
        jrne 1$
        popw y
        addw x,#6
        ret

; ( b u -- ) Sets u bytes to zero.
        word ERASE, "ERASE"
        clr a
        jra fill_with_a

; ( b u c -- ) Sets u bytes to c.
        word FILL, "FILL"
        ld a,(1,x)
        shrink

; ( b u -- )
fill_with_a:
        push a
        call add_base
        pop a
        cell_to_y 2
        jra 2$
1$:     ld (y),a
        incw y
2$:     cpw y,(x)
        jrne 1$
        addw x,#4
        ret

; ( a1 a2 u -- a1 a2 n ) Compares u bytes: n is 0 if they are equal.
        word SAME, "SAME?"
        top_to_y
        jreq 2$
1$:     decw y
        pushw y
        cell_to_y 4
        addw y,(1,sp)
        ld a,(y)
        cell_to_y 2
        addw y,(1,sp)
        cp a,(y)
        popw y
        jrne 2$
        ldw (x),y
        jrne 1$
2$:     ret

; ( b -- b+1 u ) The characters and the length of a counted string.
        word COUNT, "COUNT"
        top_to_y
        ld a,(y)
        incw y
        ldw (x),y
        jp push_a

; ( a -- d ) Fetches a double.
        word TWO_FETCH, "2@"
        top_to_y
        grow

; ( x x -- d ) The double at Y.
double_at_y:
        mask
        pushw y
        ldw y,(2,y)
        ldw (2,x),y
        popw y
        ldw y,(y)
        unmask
        ldw (x),y
        ret

; ( d a -- ) Stores a double, its high cell first.
        word TWO_STORE, "2!"
        top_to_y
        mask
        ldw pointer,y
        cell_to_y 2
        ldw [pointer],y
        ldw y,pointer
        addw y,#2
        ldw pointer,y
        cell_to_y 4
        ldw [pointer],y
        unmask
        addw x,#6
        ret

; ( n a -- ) Adds n to the cell at a. No interrupt comes between the read and the write.
        word PLUS_STORE, "+!"
        top_to_y
        mask
        ldw pointer,y
        ldw y,(y)
        ld a,yl
        add a,(3,x)
        ld yl,a
        ld a,yh
        adc a,(2,x)
        ld yh,a
        ldw [pointer],y
        unmask
        addw x,#4
        ret

; ( c a -- ) Stores a byte.
        word C_STORE, "C!"
        top_to_y
        ld a,(3,x)
        ld (y),a
        addw x,#4
        ret

; ( a -- c ) Fetches a byte.
        word C_FETCH, "C@"
        top_to_y
        ld a,(y)
        clr (x)
        ld (1,x),a
        ret

; ( n a -- ) Stores a cell.
        word STORE, "!"
        top_to_y
        mask
        ldw pointer,y
        cell_to_y 2
        ldw [pointer],y
        unmask
        addw x,#4
        ret

; ( a -- n ) Fetches a cell.
        word FETCH, "@"
        top_to_y
        ldw y,(y)
        ldw (x),y
        ret
