: TERM ( f n -- f ) >R 1.0 R> 1+ S>D D>F 2DUP F* F/ F+ ;
: BASEL ( -- f ) 0.0 49 FOR I TERM NEXT ;
: WORK ( rounds -- ) FOR BASEL 2DROP NEXT BASEL F. ;
