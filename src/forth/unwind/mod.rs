//! The return stack as frames.
