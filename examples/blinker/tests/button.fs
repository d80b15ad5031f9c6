TESTING that a press picks the next speed, once
#pin PE4 0 after 10ms
#pin PE4 1 after 90ms
T{ 100 RUN SPEED @ -> 1 }T

TESTING that a bounce does not
#pin PE4 0 after 10ms
#pin PE4 1 after 15ms
T{ 100 RUN SPEED @ -> 1 }T
