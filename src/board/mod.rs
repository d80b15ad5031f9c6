//! A physical board behind a serial port.
