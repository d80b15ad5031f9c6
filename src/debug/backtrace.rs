//! Contexts and their frames.
