\ A cooperative multitasker for the built-in Forth: a ring of tasks, each with
\ its own stacks. A task runs until it calls YIELD. The console is one of them.
\
\   | link | SP | S0 | R0 | spare | <- return stack | <- data stack |

\ The debugger knows a multitasker by these names: see docs/threads.md.
0 CONSTANT TASK.LINK   \ the next task in the ring, or 0 outside it
2 CONSTANT TASK.SP     \ the data stack pointer, with the other one on top
4 CONSTANT TASK.S0     \ SP@ of the empty data stack; 0 for the console
6 CONSTANT TASK.R0     \ RP@ of the empty return stack
96 CONSTANT TASK.RETURN-SIZE
64 CONSTANT TASK.DATA-SIZE
VARIABLE TASK.RUNNING

CREATE CONSOLE  CONSOLE , 0 , 0 , 0 ,
CONSOLE TASK.RUNNING !

\ Lets each other task run once.
: YIELD ( -- )
  RP@ SP@ TASK.RUNNING @ TASK.SP + !
  TASK.RUNNING @ @ DUP TASK.RUNNING !
  TASK.SP + @ SP! RP! ;

\ Defines a task, which does nothing until START.
: TASK ( "name" -- )
  CREATE HERE 0 , 0 , 0 , 0 , 0 ,
  TASK.RETURN-SIZE ALLOT  HERE 1- OVER TASK.R0 + !
  TASK.DATA-SIZE ALLOT  HERE SWAP TASK.S0 + ! ;

\ The task that links to this one, which is in the ring.
: PREVIOUS ( task -- task' )
  DUP BEGIN 2DUP @ XOR WHILE @ REPEAT SWAP DROP ;

\ Takes another task out of the ring, if it is there.
: STOP ( task -- )
  DUP CONSOLE = OVER TASK.RUNNING @ = OR ABORT" cannot stop that task"
  DUP @ IF DUP @ OVER PREVIOUS !  0 OVER ! THEN DROP ;

\ Ends the running task. A task's word returns to here.
: FINISH ( -- )
  TASK.RUNNING @ DUP CONSOLE = ABORT" the console cannot finish"
  DUP @ DUP TASK.RUNNING !  OVER PREVIOUS !
  0 SWAP !  TASK.RUNNING @ TASK.SP + @ SP! RP! ;

\ Has the task run the word, with empty stacks, from the next YIELD on.
: START ( xt task -- )
  DUP STOP >R
  [ ' FINISH ] LITERAL R@ TASK.R0 + @ 1- !
  R@ TASK.R0 + @ 3 - !
  R@ TASK.R0 + @ 4 -  R@ TASK.S0 + @ 2-  DUP R@ TASK.SP + !  !
  TASK.RUNNING @ @ R@ !  R> TASK.RUNNING @ ! ;

\ Waits for n milliseconds, while the other tasks run.
: MS ( n -- )
  MSEC BEGIN YIELD 2DUP MSEC SWAP - SWAP U< NOT UNTIL 2DROP ;
