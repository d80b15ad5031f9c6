//! Fault checks.
