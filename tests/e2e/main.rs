//! End-to-end tests: the real binary, and a real GDB.

mod support;

mod arithmetic;
mod awareness;
mod board;
mod ci;
mod cpu;
mod faults;
mod files;
mod firmware;
mod gdb;
mod history;
mod layers;
mod manual;
mod peripherals;
mod run;
mod safety;
mod server;
mod tg9541;
mod threads;
mod upload;
