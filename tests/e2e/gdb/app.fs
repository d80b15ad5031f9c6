VARIABLE TOTAL
: AREA ( w h -- a )
  * ;
: SQUARE ( n -- n*n )
  DUP
  AREA ;
: ADD ( n -- )
  TOTAL +! ;
: SUM-UP ( n -- )
  0 TOTAL !
  FOR
    R@ SQUARE
    ADD
  NEXT
  ." done" ;
: SIGN? ( n -- f )
  0< IF
    -1
  ELSE
    1
  THEN
  DUP DROP ;
: MAIN
  3 SUM-UP
  5 SIGN? DROP
  TOTAL @ . ;
7 CONSTANT SEVEN
