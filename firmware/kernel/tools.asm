; Looking at the stack, memory and the dictionary.

; ( -- ) Prints the data stack, bottom first, and leaves it as it is.
        word DOT_S, ".S"
        call CR
        ldw y,#DATA_BASE
1$:     subw y,#2
        pushw y
        cpw x,(1,sp)
        jrugt 2$
        ldw y,(y)
        call push_y
        call print_number
        popw y
        jra 1$
2$:     popw y
        ldw y,#3$
        jp emit_word
3$:     counted "<sp"

; A = itself if it is printable ASCII, or else an underscore.
printable:
        cp a,#BLANK
        jrult 1$
        cp a,#DELETE
        jrult 2$
1$:     ld a,#'_'
2$:     ret

; ( c1 -- c2 ) Replaces a character that is not printable ASCII by an underscore.
        word TO_CHAR, ">CHAR"
        ld a,(1,x)
        shrink
        call printable
        jp push_a

; ( u -- ) Prints a space, and u in a field of A.
print_column:
        clrw y
        ld yl,a
        call emit_blank
        jp unsigned_in_field

; ( a u -- a+u ) Prints an address and the u bytes there, in BASE.
        word DUMP_ROW, "dm+"
        call add_base
        cell_to_y 2
        call push_y
        ld a,#4
        call print_column
1$:     cell_to_y 2
        cpw y,(x)
        jreq 2$
        ld a,(y)
        incw y
        ldw (2,x),y
        call push_a
        ld a,#2
        call print_column
        jra 1$
2$:     shrink
        ret

; ( a u -- ) Prints u bytes, in whole rows of 16, in hexadecimal and as characters.
        word DUMP, "DUMP"
        push base+1
        mov base+1,#16
        top_to_y
        shrink
        tnzw y
        jreq 3$
1$:     pushw y
        call CR
        ld a,#16
        call push_a
        call DUMP_ROW
        call emit_blank
        call emit_blank
        top_to_y
        subw y,#16
2$:     ld a,(y)
        call printable
        call emit_a
        incw y
        cpw y,(x)
        jrne 2$
        popw y
        subw y,#16
        jrugt 1$
3$:     shrink
        pop base+1
        ret

; ( na -- ) Prints the name at na, or nothing for 0.
        word DOT_ID, ".ID"
        top_to_y
        shrink
        tnzw y
        jrne emit_name
        ret

; Prints the name at Y.
emit_name:
        ld a,(y)
        and a,#LENGTH_MASK
        jp emit_after

; ( -- ) Prints the name of every word, newest first.
        word WORDS, "WORDS"
        call CR
        ldw y,context
        jreq 2$
1$:     call emit_blank
        pushw y
        call emit_name
        popw y
        follow_link
        jrne 1$
2$:     ret
