//! The chips, from their datasheets.

use super::Chip;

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
};

const STM8S207K8: Chip = Chip {
    name: "stm8s207k8",
    boards: &["NUCLEO-8S207K8"],
    eeprom: 0x4000..0x4400,
    flash: 0x8000..0x18000,
    ..STM8S208RB
};

const STM8S105C6: Chip = Chip {
    name: "stm8s105c6",
    boards: &["STM8S-DISCOVERY"],
    ram: 0..0x800,
    eeprom: 0x4000..0x4400,
    flash: 0x8000..0x10000,
    stack_limit: 0x600,
    ..STM8S208RB
};

const STM8S105K4: Chip = Chip {
    name: "stm8s105k4",
    boards: &[],
    flash: 0x8000..0xC000,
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
