\ The LED of a NUCLEO-8S208RB blinks, and each press of its button picks the next speed.

$500A CONSTANT PC_ODR
$500C CONSTANT PC_DDR
$500D CONSTANT PC_CR1
$5015 CONSTANT PE_IDR
$5017 CONSTANT PE_CR1
$20 CONSTANT LED      \ PC5
$10 CONSTANT BUTTON   \ PE4, low while it is pressed

VARIABLE SPEED        \ 0, 1 or 2
VARIABLE HELD         \ milliseconds for which the button has been down
VARIABLE LEFT         \ milliseconds until the LED changes

: SET ( mask address -- )  DUP C@ ROT OR SWAP C! ;
: TOGGLE ( -- )  PC_ODR C@ LED XOR PC_ODR C! ;
: DOWN? ( -- flag )  PE_IDR C@ BUTTON AND 0 = ;

: HALF-PERIOD ( speed -- ms )  400 SWAP RSHIFT ;

: SPEED! ( speed -- )
  DUP 3 U< NOT ABORT" no such speed"
  SPEED ! ;

: .SPEED ( -- )  ." every" SPEED @ HALF-PERIOD 2* . ."  ms" ;

\ A press counts once it has lasted 20 ms, which a bouncing contact does not.
: DEBOUNCE ( -- )
  DOWN? IF
    HELD @ 20 = IF  SPEED @ 1+ 3 MOD SPEED!  THEN
    HELD @ 1+ 21 MIN HELD !
  ELSE
    0 HELD !
  THEN ;

: BLINK ( -- )
  LEFT @ 0 = IF
    TOGGLE  SPEED @ HALF-PERIOD LEFT !
  THEN
  -1 LEFT +! ;

: INIT ( -- )
  LED PC_DDR SET  LED PC_CR1 SET  BUTTON PE_CR1 SET
  0 PC_ODR C!  0 SPEED!  0 HELD !  0 LEFT ! ;

: RUN ( ms -- )  1- FOR  DEBOUNCE BLINK 1 PAUSE  NEXT ;

INIT
