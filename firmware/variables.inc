; System variables, in page zero.

        allot base, 2
        allot tmp, 2
        allot to_in, 2
        allot tib_length, 2
        allot evaluator, 2              ; $INTERPRET or $COMPILE
        allot hld, 2
        allot context, 2                ; newest visible name
        allot last, 2                   ; newest name, visible or not
        allot vp, 2                     ; HERE
        allot cp, 2                     ; first free byte of flash
        allot ram_last, 2
        allot to_flash, 2
        allot offset, 2
        allot milliseconds, 2
        allot float_status, 1           ; behind FZE, FNE and FOV
