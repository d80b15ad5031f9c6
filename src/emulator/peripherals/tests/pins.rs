use super::*;

#[test]
fn a_level_comes_from_the_output_then_the_outside_then_the_pull_up() {
    let mut bench = Bench::new("208rb");
    bench.set("PC_CR1=20");
    assert_eq!(bench.peek("PC_IDR"), 0x20);
    bench.drive("PC5", Some(false));
    assert_eq!(bench.peek("PC_IDR"), 0);
    bench.set("PC_ODR=20 PC_DDR=20");
    assert!(bench.level("PC5"));
    bench.set("PC_CR1=00");
    assert!(!bench.level("PC5"), "an open drain lets go");
    bench.drive("PC5", Some(true));
    bench.reset(None);
    assert!(bench.level("PC5"), "the outside outlasts a reset");
    bench.drive("PC5", None);
    assert!(!bench.level("PC5"));
}

#[test]
fn each_sensitivity_takes_its_edges() {
    // On the fall, while it stays low, and on the rise.
    for (mode, expected) in [
        (0, [true, true, false]),
        (1, [false, false, true]),
        (2, [true, false, false]),
        (3, [true, false, true]),
    ] {
        let mut bench = Bench::new("208rb");
        bench.set(&format!("EXTI_CR2={mode} PE_CR1=10 PE_CR2=10"));
        let raised = [false, false, true].map(|level| {
            bench.drive("PE4", Some(level));
            let raised = bench.pending() == Some("EXTI4");
            bench.peripherals.acknowledge(9, bench.now);
            raised
        });
        assert_eq!(raised, expected, "mode {mode}");
    }
}

#[test]
fn sensitivity_changes_only_with_interrupts_masked() {
    let mut bench = Bench::new("208rb");
    bench
        .peripherals
        .write(bench.address("EXTI_CR1"), 0xFF, false, 0);
    assert_eq!(bench.peek("EXTI_CR1"), 0);
}

#[test]
fn pd7_raises_the_top_level_interrupt() {
    let mut bench = Bench::new("208rb");
    bench.set("PD_CR1=80 PD_CR2=80");
    bench.drive("PD7", Some(false));
    assert_eq!(
        bench.peripherals.pending(),
        Some(Interrupt {
            vector: 2,
            level: 4
        })
    );
    bench.peripherals.acknowledge(2, 0);
    assert_eq!(bench.pending(), None);
}

#[test]
fn pa1_interrupts_only_on_the_small_chips() {
    for (chip, expected) in [("208rb", None), ("105c6", None), ("103f3", Some("EXTI0"))] {
        let mut bench = Bench::new(chip);
        bench.set("PA_CR1=02 PA_CR2=02");
        bench.drive("PA1", Some(false));
        assert_eq!(bench.pending(), expected, "{chip}");
    }
}
