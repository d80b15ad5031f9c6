//! The GDB server.

use std::io;
use std::net::SocketAddr;

pub use forthscope_arch::gdb::Layout;

use crate::debug::{Session, Stop};

pub struct Server {}

impl Server {
    /// Bytes from a client unpark the thread that calls this.
    pub fn listen(_address: SocketAddr, _layout: Option<Layout>) -> io::Result<Self> {
        todo!()
    }
    pub fn stdio(_layout: Option<Layout>) -> Self {
        todo!()
    }
    pub fn local_addr(&self) -> Option<SocketAddr> {
        todo!()
    }
    pub fn poll(&mut self, _session: &mut Session) {
        todo!()
    }
    pub fn report(&mut self, _session: &mut Session, _stop: Stop) {
        todo!()
    }
    pub fn has_ended(&self) -> bool {
        todo!()
    }
}
