; Words in flash. Each starts on a word of four bytes, so programming it endangers no other.

; Sets Z under TO-RAM. Keeps Y.
is_to_flash:
        ld a,to_flash
        or a,to_flash+1
        ret

; ( -- ) Compiles to flash from now on. It aborts while any word is in RAM.
        word TO_FLASH, "TO-FLASH"
        ldw y,last
        jrpl words_in_ram
        ldw y,#-1
        ldw to_flash,y
        ret

words_in_ram:
        fail ^/"words in RAM"/

; ( -- ) Compiles to RAM from now on, as after a start.
        word TO_RAM, "TO-RAM"
        call keep_allotted
        clrw y
        ldw to_flash,y
        ret

; ( -- ) Sets OFFSET for a definition that starts at HERE.
        word INIT_OFS, "INIT-OFS"
        clrw y
        call is_to_flash
        jreq 1$
        ldw y,cp
        subw y,vp
1$:     ldw offset,y
        ret

align_cp:
        ldw y,cp
        call align_y
        ldw cp,y
        ret

; Rounds Y up to a multiple of four.
align_y:
        addw y,#3
        ld a,yl
        and a,#0xFC
        ld yl,a
        ret

; Y = CP + Y. Aborts if flash ends before that.
flash_after:
        addw y,cp
        jrc flash_full
        cpw y,#CP_LIMIT
        jrugt flash_full
        ret

flash_full:
        fail ^/"flash full"/

; ( -- cp | 0 ) Moves the newest word to flash, if it is in RAM.
move_word:
        ldw y,last
        jrmi nothing_to_move
        subw y,#2
        ldw definition,y
        tnz (y)
        jrmi 1$
        jp words_in_ram
1$:     call move_routine
        ldw y,last
        cpw y,context
        push cc
        addw y,offset
        ldw last,y
        pop cc
        jrne 2$
        jp set_newest
2$:     ret

nothing_to_move:
        clr a
        jp push_a

; ( -- cp | 0 ) Moves the unfinished definition to CP, and frees its RAM.
move_routine:
        ldw y,definition
        jreq nothing_to_move
        addw y,offset
        cpw y,cp
        jrne 2$
        ldw y,vp
        subw y,definition
        call flash_after
        call align_y
        call push_y
        ldw y,vp
        clr (y)                         ; the padding
        clr (1,y)
        clr (2,y)
        call store_definition
        top_to_y
        ldw cp,y
        ldw y,definition
        ldw vp,y
        jp close_definition
2$:     fail ^/"CP has moved"/

; ( cp -- cp ) Programs the definition from CP up to cp. A last row that holds no older word is
; programmed whole, from TBUF: that takes no longer than two of its words.
store_definition:
        top_to_y
        ld a,yl
        and a,#0x100-ROW_SIZE
        ld yl,a
        cpw y,cp
        jruge 1$
        top_to_y
1$:     pushw y                         ; where the part for TBUF starts
        ldw y,definition
        call push_y
        ldw y,(1,sp)
        subw y,cp
        call push_y
        ldw y,cp
        call store_near
        top_to_y
        subw y,(1,sp)
        jreq 2$
        pushw y
        call push_row_buffer
        call ERASE
        ldw y,(3,sp)
        subw y,offset
        call push_y
        call TBUF
        popw y
        call push_y
        call copy_bytes
        call push_row_buffer
        ldw y,(1,sp)
        call store_near
2$:     popw y
        ret

; ( -- a u )
push_row_buffer:
        call TBUF
        ld a,#ROW_SIZE
        jp push_a

; Aborts if the name at Y is the kernel's. Keeps A.
require_user_word:
        cpw y,#kernel_end
        jrult 1$
        ret
1$:     fail ^/"system word"/

; Sets the bits A in the header of the newest word, at Y in flash. Its link is programmed with
; them, so the saved dictionary goes without the word meanwhile.
mark_in_flash:
        call require_user_word
        or a,(y)
        call push_a
        call push_address
        call hold_input
        follow_link
        call save_last
        ld a,#1
        call store_cell
        call save_newest
        jp release_input

; ( "name" -- ) Makes a word in flash the start-up word.
        word AUTORUN, "AUTORUN"
        call TICK
        tnz (x)
        jrpl not_in_flash
        jp save_start_word

not_in_flash:
        fail ^/"not in flash"/

; Y = the data address of the variable whose name is at Y, or 0 if it is no variable.
variable_of_name:
        call code_of_name
        ld a,(y)
        cp a,#OPCODE_CALL
        jrne 1$
        pushw y
        ldw y,(1,y)
        cpw y,#DOVAR
        popw y
        jrne 1$
        ldw y,(3,y)
        cpw y,#USER_RAM
        jruge 2$
1$:     clrw y
2$:     ret

; ( na -- ) Takes HERE back to the data of a variable, which frees it and all RAM after it, words included.
        word FREEVAR, "FREEVAR"
        top_to_y
        shrink
        call variable_of_name
        tnzw y
        jreq 1$
        call set_here
        call reset_ram_vectors
        call drop_freed_words
        jp keep_allotted
1$:     fail ^/"not a variable"/

; ( "name" -- ) Removes a word in flash and all newer ones, with their variables, vectors and AUTORUN.
        word FORGET, "FORGET"
        call find_next_word
        tnzw y
        jrmi 1$
        jp not_in_flash
1$:     call require_user_word
        ldw last,y
        subw y,#2
        pushw y                         ; the new CP
        call hold_input
        call prepare_saved
        ldw y,SAVED_VP
        call push_y                     ; ( the new HERE )
        ldw y,context
2$:     jrpl 3$
        cpw y,last
        jrult 5$
        pushw y
        call variable_of_name
        tnzw y
        jreq 4$
        cpw y,(x)
        jruge 4$
        ldw (x),y
4$:     popw y
3$:     follow_link
        jrne 2$
5$:     call set_newest
        top_to_y
        ldw vp,y
        call reset_ram_vectors
        ldw y,(1,sp)
        call push_y
        ldw y,cp
        decw y
        call reset_vectors
        ldw y,SAVED_RUN
        subw y,(1,sp)
        ldw y,SAVED_RUN
        jrult 6$
        ldw y,#HI
6$:     ldw start_word,y
        call push_y
        ldw y,last
        call save_names
        popw y
        ldw cp,y
        call save_space
        call close_definition
        jp release_input
