//! A minimal FTP client that sends exactly what it is told, including what real clients would not.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpStream;

use super::{TIMEOUT, Text};

pub struct Ftp(BufReader<TcpStream>);

impl Ftp {
    pub fn log_in(address: &str, name: &str, secret: &str) -> io::Result<Self> {
        let control = TcpStream::connect(address)?;
        control.set_read_timeout(Some(TIMEOUT))?;
        control.set_nodelay(true)?;
        let mut ftp = Self(BufReader::new(control));
        ftp.reply()?;
        ftp.expect(&format!("USER {name}"), "331")?;
        ftp.expect(&format!("PASS {secret}"), "230")?;
        Ok(ftp)
    }

    pub fn send(&mut self, command: &str) -> io::Result<()> {
        self.0.get_mut().write_all(format!("{command}\r\n").as_bytes())
    }

    /// All the lines of the next reply.
    pub fn reply(&mut self) -> io::Result<String> {
        let mut reply = String::new();
        loop {
            let start = reply.len();
            if self.0.read_line(&mut reply)? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if reply[start..].starts_with(&format!("{} ", &reply[..3])) {
                return Ok(reply);
            }
        }
    }

    /// Sends `command` unless it is empty, and reads a reply. Fails unless that starts with `code`.
    pub fn expect(&mut self, command: &str, code: &str) -> io::Result<String> {
        if !command.is_empty() {
            self.send(command)?;
        }
        let reply = self.reply()?;
        if reply.starts_with(code) { Ok(reply) } else { Err(io::Error::other(reply)) }
    }

    /// Sends a command that starts a transfer, and returns its data connection.
    pub fn begin(&mut self, command: &str) -> io::Result<TcpStream> {
        let port: u16 = self.expect("EPSV", "229")?.between("|||", "|").parse().unwrap();
        let data = TcpStream::connect(("127.0.0.1", port))?;
        self.expect(command, "150")?;
        Ok(data)
    }

    pub fn store(&mut self, name: &str, text: &str) -> io::Result<String> {
        // If the upload is refused early, the reply says why.
        let _ = self.begin(&format!("STOR {name}"))?.write_all(text.as_bytes());
        self.expect("", "226")
    }
}
