use super::*;

#[test]
fn the_second_adon_converts_in_fourteen_clocks() {
    for (chip, input, alignment, expected) in [
        ("103f3", "PD2", "08", [2, 0xA7]),
        ("208rb", "PB3", "00", [0xA9, 3]),
    ] {
        let mut bench = Bench::new(chip);
        bench.peripherals.set_analog(pin(input), 0x2A7, 0);
        bench.set(&format!("ADC_CSR=23 ADC_CR2={alignment} ADC_CR1=21"));
        assert_eq!(bench.peripherals.next_event(), NEVER);
        bench.set("ADC_CR1=21");
        assert_eq!(bench.sleep(), 14 * 4);
        assert_eq!([bench.peek("ADC_DRH"), bench.peek("ADC_DRL")], expected);
    }
}

#[test]
fn continuous_conversion_rests_until_something_changes() {
    let mut bench = Bench::new("103f3");
    bench.set("ADC_CSR=02 ADC_CR1=03 ADC_CR1=03");
    bench.wait(28 * 1000 + 8);
    assert_eq!(bench.peripherals.next_event(), NEVER);
    bench.drive("PC4", Some(true));
    bench.set("ADC_CSR=22");
    assert_eq!((bench.sleep(), bench.peek("ADC_DRH")), (20, 0xFF));
}

#[test]
fn a_scan_fills_the_buffers_and_the_watchdog_names_the_channel() {
    let mut bench = Bench::new("105c6");
    bench.peripherals.set_analog(pin("PB1"), 0x300, 0);
    bench.peripherals.set_analog(pin("PB2"), 0x100, 0);
    bench.set("ADC_HTRH=80 ADC_AWCRL=06 ADC_CSR=12 ADC_CR2=0a ADC_CR1=01 ADC_CR1=01");
    assert_eq!(bench.sleep(), 3 * 28);
    assert_eq!(
        ["ADC_DB1RH", "ADC_DB2RH", "ADC_AWSRL"].map(|name| bench.peek(name)),
        [3, 1, 2]
    );
}
