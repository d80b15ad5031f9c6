\ Two tasks beside the console. Load it, and type: 500 MS REPORT
#include tasker.fs

VARIABLE BLINKS
VARIABLE TOTAL

\ Toggles PC5, the LED of a NUCLEO-8S208RB.
: TOGGLE ( -- ) $500A C@ $20 XOR $500A C! ;

: BLINK ( -- )
  $20 $500C C!  $20 $500D C!
  BEGIN TOGGLE 1 BLINKS +! 100 MS AGAIN ;

: ADD ( n -- ) TOTAL +! YIELD ;

\ Adds up the numbers to 100, one at each turn, and ends.
: SUM ( -- )
  0 TOTAL !  100 FOR R@ ADD NEXT ;

: REPORT ( -- ) BLINKS ? TOTAL ? ;

TASK BLINKER  ' BLINK BLINKER START
TASK SUMMER   ' SUM SUMMER START
