//! The chips, from their datasheets.

use super::blocks::{CAN, COMMON, HIGH_DENSITY, LARGE, LOW_DENSITY, MEDIUM_DENSITY};
use super::{Chip, Pin, TimerPin};

const LARGE_TIMER_PINS: &[TimerPin] = &[
    TimerPin::new(1, 1, "PC1"),
    TimerPin::new(1, 2, "PC2"),
    TimerPin::new(1, 3, "PC3"),
    TimerPin::new(1, 4, "PC4").without_afr(4),
    TimerPin::new(1, 4, "PD7").with_afr(4),
    TimerPin::new(1, 1, "PB0").inverted().with_afr(5),
    TimerPin::new(1, 2, "PB1").inverted().with_afr(5),
    TimerPin::new(1, 3, "PB2").inverted().with_afr(5),
    TimerPin::new(2, 1, "PD4").without_afr(7),
    TimerPin::new(2, 2, "PD3").without_afr(0),
    TimerPin::new(2, 3, "PA3").without_afr(1),
    TimerPin::new(2, 3, "PD2").with_afr(1),
    TimerPin::new(3, 1, "PD2").without_afr(1),
    TimerPin::new(3, 1, "PA3").with_afr(1),
    TimerPin::new(3, 2, "PD0").without_afr(2).without_afr(3),
];

const SMALL_TIMER_PINS: &[TimerPin] = &[
    TimerPin::new(1, 1, "PC6").with_afr(0),
    TimerPin::new(1, 2, "PC7").with_afr(0),
    TimerPin::new(1, 3, "PC3").without_afr(7),
    TimerPin::new(1, 4, "PC4").without_afr(7),
    TimerPin::new(1, 1, "PC3").inverted().with_afr(7),
    TimerPin::new(1, 2, "PC4").inverted().with_afr(7),
    TimerPin::new(2, 1, "PD4").without_afr(0),
    TimerPin::new(2, 1, "PC5").with_afr(0),
    TimerPin::new(2, 2, "PD3"),
    TimerPin::new(2, 3, "PA3").without_afr(1),
    TimerPin::new(2, 3, "PD2").with_afr(1),
];

const LARGE_ANALOG_PINS: &[(u8, Pin)] = &[
    (0, Pin::named("PB0")),
    (1, Pin::named("PB1")),
    (2, Pin::named("PB2")),
    (3, Pin::named("PB3")),
    (4, Pin::named("PB4")),
    (5, Pin::named("PB5")),
    (6, Pin::named("PB6")),
    (7, Pin::named("PB7")),
    (8, Pin::named("PE7")),
    (9, Pin::named("PE6")),
    (10, Pin::named("PF0")),
    (11, Pin::named("PF3")),
    (12, Pin::named("PF4")),
    (13, Pin::named("PF5")),
    (14, Pin::named("PF6")),
    (15, Pin::named("PF7")),
];

const SMALL_ANALOG_PINS: &[(u8, Pin)] = &[
    (2, Pin::named("PC4")),
    (3, Pin::named("PD2")),
    (4, Pin::named("PD3")),
    (5, Pin::named("PD5")),
    (6, Pin::named("PD6")),
];

const STM8S208RB: Chip = Chip {
    name: "stm8s208rb",
    boards: &["NUCLEO-8S208RB"],
    ram: 0..0x1800,
    eeprom: 0x4000..0x4800,
    options: 0x4800..0x4880,
    unique_id: 0x48CD..0x48D9,
    boot_rom: 0x6000..0x6800,
    flash: 0x8000..0x28000,
    block_size: 128,
    stack_limit: 0x1400,
    page_size: 512,
    read_while_write: true,
    crystal_hertz: 8_000_000,
    blocks: &[COMMON, LARGE, HIGH_DENSITY, CAN],
    bonded: [0x7E, 0xFF, 0xFE, 0xFF, 0xFF, 0xF9, 0xFF, 0, 0x01],
    pins_without_interrupt: &[Pin::named("PA1")],
    measuring_timers: &[3],
    timer_pins: LARGE_TIMER_PINS,
    analog_pins: LARGE_ANALOG_PINS,
};

const STM8S207K8: Chip = Chip {
    name: "stm8s207k8",
    boards: &["NUCLEO-8S207K8"],
    eeprom: 0x4000..0x4400,
    flash: 0x8000..0x18000,
    blocks: &[COMMON, LARGE, HIGH_DENSITY],
    bonded: [0x06, 0x3F, 0xFE, 0xFF, 0x20, 0x10, 0, 0, 0],
    ..STM8S208RB
};

const STM8S105C6: Chip = Chip {
    name: "stm8s105c6",
    boards: &["STM8S-DISCOVERY"],
    ram: 0..0x800,
    eeprom: 0x4000..0x4400,
    flash: 0x8000..0x10000,
    stack_limit: 0x600,
    crystal_hertz: 16_000_000,
    blocks: &[COMMON, LARGE, MEDIUM_DENSITY],
    bonded: [0x7E, 0xFF, 0xFE, 0xFF, 0xEF, 0, 0x03, 0, 0],
    // The datasheet names TIM1, and ST's examples use TIM3.
    measuring_timers: &[1, 3],
    ..STM8S208RB
};

const STM8S105K4: Chip = Chip {
    name: "stm8s105k4",
    boards: &[],
    flash: 0x8000..0xC000,
    bonded: [0x06, 0x3F, 0xFE, 0xFF, 0x20, 0x10, 0, 0, 0],
    ..STM8S105C6
};

const STM8S103F3: Chip = Chip {
    name: "stm8s103f3",
    boards: &["MINDEV"],
    ram: 0..0x400,
    eeprom: 0x4000..0x4280,
    options: 0x4800..0x4840,
    unique_id: 0x4865..0x4871,
    boot_rom: 0..0,
    flash: 0x8000..0xA000,
    block_size: 64,
    stack_limit: 0x200,
    page_size: 64,
    read_while_write: false,
    crystal_hertz: 16_000_000,
    blocks: &[COMMON, LOW_DENSITY],
    bonded: [0x0E, 0x30, 0xF8, 0x7E, 0, 0, 0, 0, 0],
    pins_without_interrupt: &[],
    measuring_timers: &[1],
    timer_pins: SMALL_TIMER_PINS,
    analog_pins: SMALL_ANALOG_PINS,
};

const STM8S003F3: Chip = Chip {
    name: "stm8s003f3",
    boards: &["W1209"],
    eeprom: 0x4000..0x4080,
    unique_id: 0..0,
    ..STM8S103F3
};

pub static CHIPS: [Chip; 6] = [
    STM8S208RB, STM8S207K8, STM8S105C6, STM8S105K4, STM8S103F3, STM8S003F3,
];
