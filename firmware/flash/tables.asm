; Tables of constants in flash.

; Sets the flash from CP up to Y to zeros, and moves CP there.
reserve_flash:
        pushw y
        call hold_input
1$:     ldw y,(1,sp)
        subw y,cp
        jreq 4$
        ld a,cp+1
        and a,#ROW_SIZE-1
        jrne 2$
        cpw y,#ROW_SIZE
        jrult 2$
        ldw y,cp
        call push_address
        call erase_row
        cell_to_y 2
        ldw cp,y
        addw x,#4
        jra 1$
2$:     clr a
        call push_a
        cpw y,#1
        jreq 3$
        btjt cp+1,#0,3$
        call EE_COMMA
        jra 1$
3$:     call EE_C_COMMA
        jra 1$
4$:     popw y
        jp release_input

; ( u -- ud ) Reserves u bytes of flash at CP, for good, and gives their address. They are zero.
        word CALLOT, "CALLOT"
        top_to_y
        call flash_after
        pushw y
        shrink
        ldw y,cp
        call push_address
        popw y
        call reserve_flash
        jp UPDAT_CP

; ( u "name" -- ; name: -- ud ) Defines a table of u cells in flash.
        word WTABLE, "WTABLE"
        sll (1,x)
        rlc (x)
        jrnc CTABLE
        jp flash_full

; ( u "name" -- ; name: -- ud ) Defines a table of u bytes in flash.
        word CTABLE, "CTABLE"
        call compile_header
        call is_to_flash
        jrne 1$
        call align_cp
        call CALLOT
        ldw y,#DO_DCONST
        call compile_with_double
        jp finish_word
1$:     ldw y,vp                        ; the table follows its word, so FORGET frees both
        subw y,definition
        addw y,#3+4
        call align_y
        pushw y
        top_to_y
        addw y,(1,sp)
        jrnc 2$
        jp flash_full
2$:     call flash_after
        call align_y
        ldw (x),y                       ; ( the CP after the table )
        popw y
        addw y,cp
        call push_address
        ldw y,#DO_DCONST
        call compile_with_double
        call OVERT
        call hold_input
        call move_word
        shrink
        top_to_y
        call reserve_flash
        call save_pointers
        jp release_input

; ( u ud1 -- ud2 ) Adds u to an address.
index_table:
        cell_to_y 4
        pushw y
        cell_to_y 2
        addw y,(1,sp)
        ldw (4,x),y
        popw y
        top_to_y
        jrnc 1$
        incw y
1$:     shrink
        ldw (x),y
        ret

; ( u ud -- c ) Fetches byte u of a table, counting from 0.
        word CTABLE_FETCH, "CTABL@"
        call index_table
        jp FAR_C_FETCH

; ( u ud -- n ) Fetches cell u of a table, counting from 0.
        word WTABLE_FETCH, "WTABL@"
        sll (5,x)
        rlc (4,x)
        jrnc 1$
        inc (1,x)
1$:     call index_table
        jp FAR_FETCH

ANSWER_SIZE = PAD_OFFSET - 3

; ( u -- n -1 | b 0 ) Prompts with [u]? and reads a line: a number of one cell, or else its first word.
        word ASK_NUMBER, "[N]?"
        call CR
        ld a,#'['
        call emit_a
        call unsigned_text
        call TYPE
        call DOT_QUOTE_RUN
        counted ^/"]? "/
        ldw y,vp                        ; not to TIB, for the line that asked goes on
        addw y,#3
        call push_y
        ld a,#ANSWER_SIZE
        call push_a
        call ACCEPT
        ld a,#BLANK
        call scan_text
        shrink
        call pack_name
        pushw y
        call integer_number
        popw y
        ld a,(1,x)
        cp a,#-2
        jrne 1$
        shrink
        ldw (2,x),y
        clrw y
        ldw (x),y
1$:     ret

; ( ud -- ) Asks for the bytes of a table, from 0, until an answer is not a number.
        word CTINIT, "CTINIT"
        ld a,#1
        jra fill_table

; ( ud -- ) Asks for the cells of a table, from 0, until an answer is not a number.
        word WTINIT, "WTINIT"
        ld a,#2

; ( ud -- ) For entries of A bytes.
fill_table:
        push a
        clrw y
1$:     pushw y
        call push_y
        call ASK_NUMBER
        top_to_y
        jreq 2$
        cell_to_y 6                     ; ( ud n -1 ), to become ( ud n ud )
        ldw (x),y
        cell_to_y 4
        call push_y
        ld a,(3,sp)
        call store_cell
        ld a,(3,sp)
        call advance
        popw y
        incw y
        jra 1$
2$:     addw sp,#3
        addw x,#8
        ret
