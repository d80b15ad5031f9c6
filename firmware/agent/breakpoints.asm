; A breakpoint is a TRAP in place of an instruction's first byte. Before it plants one, the host
; notes it in a journal that lies in the same memory, so that the board can undo it alone:
;
;   | address (2), 0 if the entry is free | the byte replaced | the byte after it |
;
; The byte after it tells a breakpoint from newer code that happens to have TRAP's value there.

        .bndry 4
flash_journal:
        .rept JOURNAL_SIZE
        .dw 0, 0
        .endm

; While the host steps the program, it comes through here now and then, for interrupts to run.
agent_breathe:
        .rept 10
        wfi
        .endm

; The host puts this address in place of a return address: a breakpoint that writes no code.
agent_return:
        trap
        jp [true_return]

; The program stops with its PC on the TRAP. With no host it goes on, with the code put back.
agent_trap:
        btjt agent_flags,#LINKED,1$
        callr restore_code
        ldw y,(8,sp)
        decw y
        ld a,(y)
        cp a,#OPCODE_TRAP
        jrne 2$
        iret
1$:     bset agent_flags,#HALTED
        call send_hint
2$:     ldw y,(8,sp)
        decw y
        ldw (8,sp),y
        jp carry_on

restore_code:
        ldw y,#ram_journal
        callr restore_journal
        ldw y,#flash_journal
restore_journal:
        push #JOURNAL_SIZE
1$:     pushw y
        callr restore_entry
        popw y
        addw y,#4
        dec (1,sp)
        jrne 1$
        pop a
        ret

; Undoes the entry at Y, and frees it.
restore_entry:
        pushw y
        ld a,(2,y)
        ld request_data,a
        ld a,(3,y)
        ldw y,(y)
        jreq 3$
        cp a,(1,y)
        jreq 1$
        ld a,#OPCODE_TRAP               ; the next byte may be a breakpoint too
        cp a,(1,y)
        jrne 2$
1$:     ld a,#OPCODE_TRAP
        cp a,(y)
        jrne 2$
        ld a,#3 + 1
        callr put
2$:     clrw y
        ldw request_data,y
        ldw request_data + 2,y
        popw y
        ld a,#3 + 4
        jra put
3$:     popw y
        ret

; Writes request_data at Y, in RAM or in flash. A is the length that a request for that would have.
put:
        ld data_length,a
        clr request_address
        ldw request_address + 1,y
        jrmi 1$
        jp store
1$:     jp program
