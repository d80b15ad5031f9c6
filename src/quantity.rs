//! Numbers with units, as flags and directives take them.

use std::time::Duration;

/// The number, and its unit in lower case.
fn split(text: &str) -> Option<(f64, String)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '.');
    let (number, unit) = text.split_at(end.unwrap_or(text.len()));
    Some((number.parse().ok()?, unit.trim().to_ascii_lowercase()))
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let duration = split(text).and_then(|(number, unit)| {
        let seconds = match unit.as_str() {
            "us" => 1e-6,
            "ms" => 1e-3,
            "s" | "" => 1.0,
            "m" | "min" => 60.0,
            "h" => 3600.0,
            _ => return None,
        };
        Duration::try_from_secs_f64(number * seconds).ok()
    });
    duration.ok_or("expected a duration such as 500ms, 10s, 5m or 1h")
}

/// In bytes. A bare number is in MiB.
pub fn size(text: &str) -> Result<usize, &'static str> {
    let size = split(text).and_then(|(number, unit)| {
        let bytes = match unit.as_str() {
            "k" | "kb" | "kib" => 1 << 10,
            "m" | "mb" | "mib" | "" => 1 << 20,
            "g" | "gb" | "gib" => 1 << 30,
            _ => return None,
        };
        Some((number * f64::from(bytes)) as usize)
    });
    size.ok_or("expected a size such as 512KiB, 64MiB or 1GiB")
}
