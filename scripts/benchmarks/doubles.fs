: MIX ( d n -- d ) >R 31 0 D* R> S>D D+ DABS 1000003 D/MOD 2DROP ;
: HASH ( -- d ) 1 0 99 FOR I MIX NEXT ;
: WORK ( rounds -- ) FOR HASH 2DROP NEXT HASH D. ;
