; The table of interrupt vectors.

; ( vector -- ) A = the number, which must be that of a vector.
take_vector:
        top_to_y
        shrink
        cpw y,#VECTOR_COUNT
        jruge 1$
        ld a,yl
        ret
1$:     fail ^/"bad vector"/

; Y = the address of vector A. Keeps A.
vector_address:
        ldw y,#4
        mul y,a
        addw y,#VECTORS
        ret

; Gives vector A its default.
reset_vector:
        ldw y,#uart_interrupt
        cp a,#UART_VECTOR
        jreq 1$
        ldw y,#tick_interrupt
        cp a,#TIM4_VECTOR
        jreq 1$
        ldw y,#unexpected_interrupt
1$:     push a
        call push_address
        pop a

; ( ud -- ) Points vector A at ud.
set_vector:
        call vector_address
        ld a,#OPCODE_INT
        ld (x),a
        call store_four
        addw x,#4
        ret

; Resets the vectors that point into RAM, at Y or above.
reset_ram_vectors:
        call push_y
        ldw y,#RAM_END-1

; ( a -- ) Resets the vectors that point from a up to and including Y. All far addresses count
; as $FFFF.
reset_vectors:
        pushw y
        push #VECTOR_COUNT-1
1$:     ld a,(1,sp)
        call vector_address
        tnz (1,y)
        jreq 2$
        ldw y,#0xFFFF
        jra 3$
2$:     ldw y,(2,y)
3$:     cpw y,(x)
        jrult 4$
        subw y,(2,sp)
        jrugt 4$
        call reset_vector
4$:     dec (1,sp)
        jrpl 1$
        addw sp,#3
        shrink
        ret

; Resets a vector that a reset caught being programmed, and one of the kernel's own that points at
; a routine in RAM, which is gone.
repair_vectors:
        push #VECTOR_COUNT-1
1$:     ld a,(1,sp)
        call vector_address
        tnz (y)
        jreq 3$
        cp a,#UART_VECTOR
        jreq 2$
        cp a,#TIM4_VECTOR
        jrne 4$
2$:     tnz (1,y)
        jrne 4$
        tnz (2,y)
        jrmi 4$
3$:     call reset_vector
4$:     dec (1,sp)
        jrpl 1$
        pop a
        ret
