\ The mean of some readings of a battery, in millivolts.
VARIABLE TOTAL
VARIABLE TAKEN

: START ( -- )
  0 TOTAL !
  0 TAKEN ! ;

: RECORD ( mv -- )
  TOTAL +!
  1 TAKEN +! ;

: MEAN ( -- mv )
  TOTAL @ TAKEN @ / ;

\ Stands in for the converter: each reading is 10 mV off the last.
: READING ( level i -- mv )
  10 * + ;

: SURVEY ( level -- )
  START
  3 FOR
    DUP R@ READING
    RECORD
  NEXT
  DROP MEAN . ;
