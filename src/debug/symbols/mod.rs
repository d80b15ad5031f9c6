//! Names and lines for what is in memory now.
