//! A bad cable.
