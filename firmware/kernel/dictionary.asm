; Searching the dictionary.

; Y = the code address of the name at Y.
code_of_name:
        ld a,(y)
        and a,#LENGTH_MASK
        inc a
        jp add_a_to_y

; ( b -- b ) Compares the string with the name at Y, which is as long. Keeps Y. A = 0 if they are
; the same, 0x20 if they differ only in case, and else has bit 7 set.
compare_name:
        push #0                         ; (5,sp): the result
        pushw y
        ld a,(y)
        and a,#LENGTH_MASK
        push a                          ; (1,sp): the index, a cell
        push #0
1$:     top_to_y
        addw y,(1,sp)
        ld a,(y)
        ldw y,(3,sp)
        addw y,(1,sp)
        xor a,(y)
        jreq 2$
        ld (5,sp),a
        cp a,#0x20
        jrne 3$
        or a,(y)
        sub a,#'a'
        cp a,#26
        jruge 3$
2$:     dec (2,sp)
        jrne 1$
        jra 4$
3$:     ld a,#0x80
        ld (5,sp),a
4$:     popw y
        popw y
        pop a
        ret

; ( b -- b ) Y = the visible name for the string, or 0. Sets Z.
find_visible:
        ldw y,context

; ( b -- b ) As find_visible, from the name at Y. The exact spelling wins over a newer other case.
find_from_y:
        tnzw y
        jreq 5$
        push #0                         ; (3,sp): the newest name in another case
        push #0
        pushw y
        top_to_y
        ld a,(1,y)
        or a,#0x20
        push a
        ld a,(y)
        ldw y,(2,sp)
        ld (2,sp),a                     ; (1,sp): the length
        pop a
        ld (2,sp),a                     ; (2,sp): the first character, without its case
1$:     ld a,(y)
        and a,#LENGTH_MASK
        cp a,(1,sp)
        jreq 3$
2$:     follow_link
        jrne 1$
        ldw y,(3,sp)
        jra 4$
3$:     ld a,(1,y)
        or a,#0x20
        cp a,(2,sp)
        jrne 2$
        call compare_name
        tnz a
        jreq 4$
        jrmi 2$
        ld a,(3,sp)
        or a,(4,sp)
        jrne 2$
        ldw (3,sp),y
        jra 2$
4$:     addw sp,#4
        tnzw y
5$:     ret

; ( b va -- ca na | b 0 ) Searches for a counted string, from the name that the cell at va holds.
        word FIND, "FIND"
        top_to_y
        shrink
        ldw y,(y)
        call find_from_y

; ( b -- ca na | b 0 ) From the result of a search.
found_words:
        jreq 1$
        pushw y
        call code_of_name
        ldw (x),y
        popw y
1$:     jp push_y

; ( b -- ca na | b 0 ) Searches the dictionary for a counted string.
        word NAME_QUESTION, "NAME?"
        call find_visible
        jra found_words

; ( na -- ca ) The code address of a name.
        word NAME_FROM, "NAME>"
        top_to_y
        call code_of_name
        ldw (x),y
        ret

; ( ca -- na | 0 ) The name of the word whose code starts at ca.
        word TO_NAME, ">NAME"
        ldw y,context
        jreq 2$
1$:     pushw y
        call code_of_name
        cpw y,(x)
        popw y
        jreq 2$
        follow_link
        jrne 1$
2$:     ldw (x),y
        ret

; ( "name" -- ) Y = the name of the next word of the input, which must exist.
find_next_word:
        call TOKEN
        call require_name
        call find_visible
        jreq unknown_word
        shrink
        ret

; ( b -- )
unknown_word:
        top_to_y
        jp abort_with

; ( b -- b ) Aborts if the string is empty. A = its length.
require_name:
        top_to_y
        ld a,(y)
        jreq 1$
        ret
1$:     fail ^/"name missing"/

; ( "name" -- ca ) The code address of the next word of the input.
        word TICK, "'"
        call find_next_word
        call code_of_name
        jp push_y

; ( b -- b ) Prints reDef and the string, if a word has that name.
        word QUESTION_UNIQUE, "?UNIQUE"
        call find_visible
        jreq 1$
        ldw y,#2$
        call emit_word
        top_to_y
        jp emit_word
1$:     ret
2$:     counted "reDef"

; ( -- ) Makes the newest word visible to searches.
        word OVERT, "OVERT"
        ldw y,last

; Makes the name at Y the newest, and visible.
set_newest:
        ldw last,y
        ldw context,y
        jrpl 1$
        clrw y
1$:     ldw ram_last,y
        ret
