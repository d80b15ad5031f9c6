; Pairs of cells whose ratio is near a constant, for use with */.

; ( -- 355 113 ) Pi, as a ratio.
        word RATIO_PI, "PI"
        call DO_DCONST
        .dw 113, 355

; ( -- 28667 10546 ) The base of natural logarithms, as a ratio.
        word RATIO_E, "E"
        call DO_DCONST
        .dw 10546, 28667

; ( -- 19601 13860 ) The square root of 2, as a ratio.
        word SQRT2, "SQRT2"
        call DO_DCONST
        .dw 13860, 19601

; ( -- 18817 10864 ) The square root of 3, as a ratio.
        word SQRT3, "SQRT3"
        call DO_DCONST
        .dw 10864, 18817

; ( -- 22936 7253 ) The square root of 10, as a ratio.
        word SQRT10, "SQRT10"
        call DO_DCONST
        .dw 7253, 22936

; ( -- 26797 25293 ) The twelfth root of 2, as a ratio.
        word TWELFTH_ROOT_2, "12RT2"
        call DO_DCONST
        .dw 25293, 26797

; ( -- 485 11464 ) The natural logarithm of 2, times 1000/16384, as a ratio.
        word LN2S, "LN2S"
        call DO_DCONST
        .dw 11464, 485

; ( -- 2040 11103 ) The common logarithm of 2, times 10000/16384, as a ratio.
        word LOG2S, "LOG2S"
        call DO_DCONST
        .dw 11103, 2040
