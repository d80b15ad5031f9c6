T{ 0 HALF-PERIOD -> 400 }T
T{ 2 HALF-PERIOD -> 100 }T
T{ 1 SPEED! SPEED @ -> 1 }T
T{ .SPEED -> PRINTS" every 400 ms" }T
T{ 3 SPEED! -> ABORTS" no such speed" }T
