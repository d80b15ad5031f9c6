: ONE 1 ;
