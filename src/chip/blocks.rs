//! Which peripherals each family of chips has, and where.

use super::layouts as layout;

/// A peripheral: a run of registers.
#[derive(Debug)]
pub struct Block {
    /// What the names of its registers start with.
    pub name: &'static str,
    pub kind: Kind,
    pub base: u32,
    pub(super) layout: &'static [&'static str],
    /// Its first IRQ, and the names of its interrupts from there on.
    pub irq: u8,
    pub interrupts: &'static [&'static str],
    /// Its bit in `CLK_PCKENR1`, or 8 more than its bit in `CLK_PCKENR2`.
    pub gate: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// From 0 for port A.
    Port(u8),
    /// From 0 for TIM1.
    Timer(u8),
    /// 0 for UART1; 1 for UART2 or UART3, as no chip has both.
    Uart(u8),
    Adc,
    AutoWakeUp,
    Clock,
    ExternalInterrupts,
    Flash,
    GlobalConfiguration,
    IndependentWatchdog,
    InterruptPriorities,
    ResetStatus,
    WindowWatchdog,
    Other,
}

const fn block(
    name: &'static str,
    kind: Kind,
    base: u32,
    layout: &'static [&'static str],
) -> Block {
    Block {
        name,
        kind,
        base,
        layout,
        irq: 0,
        interrupts: &[],
        gate: None,
    }
}

const fn port(name: &'static str, index: u8) -> Block {
    let layout = if index == 3 {
        layout::PORT_D
    } else {
        layout::PORT
    };
    block(name, Kind::Port(index), 0x5000 + 5 * index as u32, layout)
}

impl Block {
    const fn irq(mut self, irq: u8, interrupts: &'static [&'static str]) -> Self {
        self.irq = irq;
        self.interrupts = interrupts;
        self
    }

    const fn gate(mut self, bit: u8) -> Self {
        self.gate = Some(bit);
        self
    }
}

const fn tim2(layout: &'static [&'static str]) -> Block {
    block("TIM2", Kind::Timer(1), 0x5300, layout)
        .irq(13, &["TIM2", "TIM2 compare"])
        .gate(5)
}

const fn tim4(layout: &'static [&'static str]) -> Block {
    block("TIM4", Kind::Timer(3), 0x5340, layout)
        .irq(23, &["TIM4"])
        .gate(4)
}

const UART1: Block =
    block("UART1", Kind::Uart(0), 0x5230, layout::UART1).irq(17, &["UART1 TX", "UART1 RX"]);
const ADC1: Block = block("ADC", Kind::Adc, 0x53E0, layout::ADC1)
    .irq(22, &["ADC1"])
    .gate(11);

#[rustfmt::skip]
pub const COMMON: &[Block] = &[
    port("PA", 0).irq(3, &["EXTI0"]),
    port("PB", 1).irq(4, &["EXTI1"]),
    port("PC", 2).irq(5, &["EXTI2"]),
    port("PD", 3).irq(6, &["EXTI3"]),
    port("PE", 4).irq(7, &["EXTI4"]),
    port("PF", 5),
    block("FLASH", Kind::Flash, 0x505A, layout::FLASH).irq(24, &["FLASH"]),
    block("EXTI", Kind::ExternalInterrupts, 0x50A0, layout::EXTI).irq(0, &["TLI"]),
    block("RST", Kind::ResetStatus, 0x50B3, layout::RST),
    block("CLK", Kind::Clock, 0x50C0, layout::CLK).irq(2, &["CLK"]),
    block("WWDG", Kind::WindowWatchdog, 0x50D1, layout::WWDG),
    block("IWDG", Kind::IndependentWatchdog, 0x50E0, layout::IWDG),
    block("AWU", Kind::AutoWakeUp, 0x50F0, layout::AWU).irq(1, &["AWU"]).gate(10),
    block("BEEP", Kind::Other, 0x50F3, layout::BEEP),
    block("SPI", Kind::Other, 0x5200, layout::SPI).irq(10, &["SPI"]),
    block("I2C", Kind::Other, 0x5210, layout::I2C).irq(19, &["I2C"]),
    block("TIM1", Kind::Timer(0), 0x5250, layout::TIM1).irq(11, &["TIM1", "TIM1 compare"]).gate(7),
    block("CFG", Kind::GlobalConfiguration, 0x7F60, layout::CFG),
    block("ITC", Kind::InterruptPriorities, 0x7F70, layout::ITC),
    block("SWIM", Kind::Other, 0x7F80, layout::SWIM),
    block("DM", Kind::Other, 0x7F90, layout::DM),
];

pub const LOW_DENSITY: &[Block] = &[
    UART1.gate(3),
    tim2(layout::SMALL_TIM2),
    tim4(layout::SMALL_TIM4),
    ADC1,
];

/// What medium and high density share.
#[rustfmt::skip]
pub const LARGE: &[Block] = &[
    port("PG", 6),
    port("PH", 7),
    port("PI", 8),
    tim2(layout::TIM2),
    block("TIM3", Kind::Timer(2), 0x5320, layout::TIM3).irq(15, &["TIM3", "TIM3 compare"]).gate(6),
    tim4(layout::TIM4),
];

#[rustfmt::skip]
pub const MEDIUM_DENSITY: &[Block] = &[
    block("UART2", Kind::Uart(1), 0x5240, layout::UART2).irq(20, &["UART2 TX", "UART2 RX"]).gate(3),
    ADC1,
];

#[rustfmt::skip]
pub const HIGH_DENSITY: &[Block] = &[
    UART1.gate(2),
    block("UART3", Kind::Uart(1), 0x5240, layout::UART3).irq(20, &["UART3 TX", "UART3 RX"]).gate(3),
    block("ADC", Kind::Adc, 0x5400, layout::ADC2).irq(22, &["ADC2"]).gate(11),
];

pub const CAN: &[Block] =
    &[block("CAN", Kind::Other, 0x5420, layout::CAN).irq(8, &["CAN RX", "CAN TX"])];
