; Products and quotients of cells. Signed division is floored.

; Adds the product of two bytes to the middle of the double at (1,sp).
        .macro add_middle_product first, second, ?end
        multiply_bytes first, second
        addw y,(2,sp)
        ldw (2,sp),y
        jrnc end
        inc (1,sp)
end:
        .endm

; ( u1 u2 -- ud ) Multiplies two unsigned cells.
        word UM_STAR, "UM*"
        multiply_bytes 3, 1
        pushw y
        multiply_bytes 2, 0
        pushw y
        add_middle_product 3, 0
        add_middle_product 2, 1
        popw y
        ldw (x),y
        popw y
        ldw (2,x),y
        ret

; ( n1 n2 -- d ) Multiplies two signed cells.
        word M_STAR, "M*"
        ld a,(x)
        xor a,(2,x)
        push a
        top_to_y
        jrpl 1$
        negw y
        ldw (x),y
1$:     cell_to_y 2
        jrpl 2$
        negw y
        ldw (2,x),y
2$:     call UM_STAR
        pop a
        tnz a
        jrpl 3$
        jp DNEGATE
3$:     ret

; ( u1 u2 -- rem quot ) Divides two unsigned cells.
        word U_SLASH_MOD, "U/MOD"
        top_to_y

; ( u x -- rem quot ) Divides by Y.
divide_by_y:
        borrow_x
        ldw x,(2,x)
        divw x,y
        ldw pointer,x
        popw x
        ldw (2,x),y
        ldw y,pointer
        unmask
        ldw (x),y
        ret

; ( ud u -- urem uquot ) Divides an unsigned double by an unsigned cell.
        word UM_SLASH_MOD, "UM/MOD"
        top_to_y
        shrink
        ld a,(x)
        or a,(1,x)
        jreq divide_by_y
        pushw y
        tnz (1,sp)
        jrne 1$
        mask                            ; by a byte: two steps of long division
        ld a,(3,sp)
        cell_to_y 1
        div y,a
        exg a,yl
        ld (x),a
        ld a,(3,x)
        rlwa y
        ld a,(3,sp)
        div y,a
        unmask
        exg a,yl
        ld (1,x),a
        ldw (2,x),y
        clr (2,x)
        popw y
        ret
1$:     top_to_y                        ; the low cell shifts out as the quotient shifts in
        ld a,(1,sp)
        ld (x),a
        ld a,(2,sp)
        ld (1,x),a
        ld a,#16
2$:     sll (3,x)
        rlc (2,x)
        rlcw y
        jrc 3$
        cpw y,(x)
        jrult 4$
3$:     subw y,(1,sp)
        inc (3,x)
4$:     dec a
        jrne 2$
        ldw (1,sp),y
        cell_to_y 2
        ldw (x),y
        popw y
        ldw (2,x),y
        ret

; ( d n -- rem quot ) Divides a double by a cell; the remainder has the sign of n.
        word M_SLASH_MOD, "M/MOD"
        ld a,(x)
        push a
        top_to_y
        jrpl 1$
        negw y
1$:     pushw y
        shrink
        tnz a
        jrpl 2$
        call DNEGATE
2$:     top_to_y
        jrpl 3$
        addw y,(1,sp)
        ldw (x),y
3$:     popw y
        grow
        ldw (x),y
        call UM_SLASH_MOD
        pop a
        tnz a
        jrpl 4$
        cell_to_y 2
        negw y
        ldw (2,x),y
4$:     ret

; ( n1 n2 n3 -- rem quot ) Multiplies n1 by n2 to a double, and divides that by n3.
        word STAR_SLASH_MOD, "*/MOD"
        top_to_y
        pushw y
        shrink
        call M_STAR
        popw y
        grow
        ldw (x),y
        jra M_SLASH_MOD

; ( n1 n2 n3 -- quot ) As */MOD, without the remainder.
        word STAR_SLASH, "*/"
        call STAR_SLASH_MOD

; ( n1 n2 -- n2 )
nip:
        top_to_y
        shrink
        ldw (x),y
        ret

; ( n1 n2 -- rem quot ) Divides, rounding down; the remainder has the sign of n2.
        word SLASH_MOD, "/MOD"
        top_to_y
        ld a,(x)
        or a,(2,x)
        jrmi 1$
        jp divide_by_y
1$:     pushw y
        shrink
        call S_TO_D
        popw y
        grow
        ldw (x),y
        jp M_SLASH_MOD

; ( n1 n2 -- rem ) The remainder of /MOD.
        word MODULO, "MOD"
        call SLASH_MOD
        shrink
        ret

; ( n1 n2 -- quot ) Divides, rounding down.
        word SLASH, "/"
        call SLASH_MOD
        top_to_y
        shrink
        ldw (x),y
        ret

; ( n1 n2 -- n3 ) Multiplies two cells.
        word STAR, "*"
        multiply_bytes 2, 1
        ld a,yl
        ld (2,x),a
        multiply_bytes 3, 0
        ld a,yl
        add a,(2,x)
        ld (2,x),a
        multiply_bytes 3, 1
        shrink
        ld a,yh
        add a,(x)
        ld yh,a
        ldw (x),y
        ret
