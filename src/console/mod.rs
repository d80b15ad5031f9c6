//! The host end of the console.
