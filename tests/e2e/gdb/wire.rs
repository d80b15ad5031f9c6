//! A client that speaks the remote protocol by hand.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::support::Server;

pub struct Wire(BufReader<TcpStream>);

pub fn frame(body: &[u8]) -> Vec<u8> {
    let sum = body.iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte));
    [b"$", body, format!("#{sum:02x}").as_bytes()].concat()
}

pub fn hex(text: &str) -> String {
    text.bytes().map(|byte| format!("{byte:02x}")).collect()
}

fn unhex(digits: &str) -> String {
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    String::from_utf8_lossy(&(0..digits.len()).step_by(2).map(byte).collect::<Vec<_>>()).into()
}

impl Wire {
    pub fn connect(server: &Server) -> Self {
        let stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(120)))
            .unwrap();
        Self(BufReader::new(stream))
    }

    /// Tells whether the server took the bytes.
    pub fn write(&mut self, bytes: &[u8]) -> bool {
        self.0.get_mut().write_all(bytes).is_ok()
    }

    pub fn send(&mut self, body: &str) {
        assert!(self.write(&frame(body.as_bytes())));
    }

    pub fn packet(&mut self) -> String {
        let mut body = Vec::new();
        self.0.skip_until(b'$').unwrap();
        self.0.read_until(b'#', &mut body).unwrap();
        self.0
            .read_exact(&mut [0; 2])
            .expect("the server should answer");
        body.pop();
        String::from_utf8_lossy(&body).into()
    }

    /// The text for GDB's console, and the reply that follows it.
    pub fn reply(&mut self) -> (String, String) {
        let mut text = String::new();
        loop {
            let packet = self.packet();
            match packet.strip_prefix('O').filter(|rest| *rest != "K") {
                Some(digits) => text += &unhex(digits),
                None => return (text, packet),
            }
        }
    }

    pub fn ask(&mut self, body: &str) -> String {
        self.send(body);
        self.reply().1
    }

    pub fn monitor(&mut self, line: &str) -> String {
        self.send(&format!("qRcmd,{}", hex(line)));
        self.reply().0
    }

    /// The address of a word's code.
    pub fn code_of(&mut self, name: &str) -> u64 {
        let words: serde_json::Value = serde_json::from_str(&self.monitor("words --json")).unwrap();
        let word = words["words"]
            .as_array()
            .unwrap()
            .iter()
            .find(|word| word["name"] == name);
        word.unwrap()["code"].as_u64().unwrap()
    }

    /// All that comes before the server ends the connection.
    pub fn rest(mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut bytes) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
        bytes
    }
}
