use std::collections::BTreeSet;

use super::*;

fn chip(name: &str) -> &'static Chip {
    Chip::find(name).unwrap()
}

#[test]
fn names_are_taken_as_printed() {
    for (typed, name) in [
        ("STM8S208RBT6", "stm8s208rb"),
        ("NUCLEO-8S208RB", "stm8s208rb"),
        ("nucleo_8s207k8", "stm8s207k8"),
        ("STM8S207K8T6C", "stm8s207k8"),
        ("STM8S-Discovery", "stm8s105c6"),
        (" stm8s105k4t6ctr ", "stm8s105k4"),
        ("8S103F3P6", "stm8s103f3"),
        ("003f3", "stm8s003f3"),
        ("w1209", "stm8s003f3"),
    ] {
        assert_eq!(chip(typed).name, name, "{typed}");
    }
}

#[test]
fn an_unknown_name_suggests_the_nearest() {
    for (typed, nearest) in [
        ("stm8s208", "stm8s208rb"),
        ("stm8s280rb", "stm8s208rb"),
        ("stm8s208rbx", "stm8s208rb"),
        ("smt8s208rb", "stm8s208rb"),
        ("stm8s105k6t6", "stm8s105"),
        ("STM8S103K3", "stm8s103f3"),
        ("stm8l103f3", "stm8s103f3"),
        ("NUCLEO-8S207K6", "stm8s207k8"),
        ("stm8s-discovry", "stm8s105c6"),
        ("", "stm8s"),
    ] {
        let message = Chip::find(typed).unwrap_err().to_string();
        assert!(
            message.contains(&format!("nearest is {nearest}")),
            "{message}"
        );
    }
}

#[test]
fn descriptions_are_sound() {
    for chip in Chip::all() {
        let mut addresses = BTreeSet::new();
        for register in chip.blocks().flat_map(Block::registers) {
            let address = register.address;
            assert!(addresses.insert(address), "{register} overlaps another");
            assert!(PERIPHERAL_REGISTERS.contains(&address) || SYSTEM_REGISTERS.contains(&address));
            assert!(
                register
                    .fields()
                    .all(|field| field.lowest_bit + field.width <= 8),
                "{register}"
            );
            assert_eq!(chip.register_name(address), Some(register.to_string()));
        }
        for memory in [&chip.flash, &chip.eeprom] {
            assert_eq!((memory.start | memory.end) % chip.block_size, 0);
        }
        assert!(chip.ram.contains(&chip.stack_limit.into()));
    }
}

#[test]
fn the_families_differ_as_their_datasheets_say() {
    let pins = Chip::all().iter().map(|chip| chip.pins().count_ones());
    assert_eq!(pins.collect::<Vec<_>>(), [52, 25, 38, 25, 16, 16]);
    for (name, address, register) in [
        ("208rb", 0x5346, Some("TIM4_ARR")),
        ("103f3", 0x5346, Some("TIM4_CNTR")),
        ("207k8", 0x5241, Some("UART3_DR")),
        ("105c6", 0x5241, Some("UART2_DR")),
        ("105c6", 0x5231, None),
        ("208rb", 0x5437, Some("CAN_PF")),
        ("207k8", 0x5437, None),
    ] {
        assert_eq!(chip(name).register_name(address).as_deref(), register);
    }
    assert_eq!(chip("208rb").vector_name(25), Some("TIM4"));
    assert_eq!(chip("105k4").vector_name(23), Some("UART2 RX"));
    assert_eq!(chip("103f3").vector_name(23), None);
}
