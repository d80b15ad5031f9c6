; STM8S103F3, whose 8 KiB hold the core words alone.

RAM_END     = 0x0400
EEPROM_END  = 0x4280
FLASH_END   = 0x00A0                    ; in units of 256 bytes
ROW_SIZE    = 64
LAST_OPTION = 5
UART        = 0x5230                    ; UART1
UART_VECTOR = 18
TIM4_IER    = 0x5343
HAS_MODULES = 0                         ; flash, scaling, ctable, double and float
