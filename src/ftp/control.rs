//! The control connection: commands in, replies out.

use std::collections::VecDeque;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::reply::Reply;

const MAX_LINE_BYTES: usize = 4096;
/// How many commands can wait for a transfer to end.
const MAX_WAITING: usize = 1000;
/// For a handshake, or for the other side to take or send one piece.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(120);

pub trait Connection: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Connection for T {}

pub struct Command {
    /// In upper case.
    pub verb: String,
    /// `None` if it is not UTF-8.
    pub argument: Option<String>,
}

pub struct Control {
    stream: Box<dyn Connection>,
    unread: Vec<u8>,
    waiting: VecDeque<Command>,
    pub is_secure: bool,
}

/// Reads until the socket is empty. A read stops short at urgent data, and tokio's own reader
/// would then wait for more with the end of an ABOR still unread.
struct PastUrgent(OwnedReadHalf);

impl AsyncRead for PastUrgent {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            ready!(self.0.as_ref().poll_read_ready(context))?;
            match self.0.try_read_buf(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                read => return Poll::Ready(read.map(drop)),
            }
        }
    }
}

impl Command {
    fn parse(line: &[u8]) -> Self {
        // Telnet's "interrupt" and "synch" come before an ABOR.
        let line = &line[line.iter().position(u8::is_ascii_alphabetic).unwrap_or(line.len())..];
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        let (verb, argument) =
            line.split_at(line.iter().position(|byte| *byte == b' ').unwrap_or(line.len()));
        let argument = String::from_utf8(argument.get(1..).unwrap_or_default().to_vec()).ok();
        Self { verb: String::from_utf8_lossy(verb).to_ascii_uppercase(), argument }
    }
}

impl Control {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        // Clients send ABOR as urgent data, which would otherwise cost the line its last byte.
        rustix::net::sockopt::set_socket_oobinline(&stream, true)?;
        let (reader, writer) = stream.into_split();
        Ok(Self::over(tokio::io::join(PastUrgent(reader), writer)))
    }

    fn over(stream: impl Connection + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            unread: Vec::new(),
            waiting: VecDeque::new(),
            is_secure: false,
        }
    }

    pub async fn next_command(&mut self) -> io::Result<Command> {
        match self.waiting.pop_front() {
            Some(command) => Ok(command),
            None => self.read().await,
        }
    }

    /// Returns when the client gives up the transfer under way, by leaving or with one of `verbs`.
    /// Commands are kept for afterwards, and nothing is lost if this is cancelled.
    pub async fn given_up(&mut self, verbs: &[&str]) {
        while self.waiting.len() < MAX_WAITING
            && !self.waiting.iter().any(|command| verbs.contains(&&*command.verb))
        {
            let Ok(command) = self.read().await else { return };
            self.waiting.push_back(command);
        }
    }

    async fn read(&mut self) -> io::Result<Command> {
        loop {
            if let Some(end) =
                self.unread.iter().take(MAX_LINE_BYTES).position(|byte| *byte == b'\n')
            {
                let command = Command::parse(&self.unread[..end]);
                self.unread.drain(..=end);
                return Ok(command);
            }
            if self.unread.len() >= MAX_LINE_BYTES {
                return Err(io::Error::other("a command can have 4,096 bytes at most"));
            }
            if self.stream.read_buf(&mut self.unread).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
    }

    pub async fn send(&mut self, reply: &Reply) -> io::Result<()> {
        let send = async {
            self.stream.write_all(reply.encode().as_bytes()).await?;
            self.stream.flush().await
        };
        timeout(IDLE_TIMEOUT, send).await?
    }

    /// Anything that was sent early, in the clear, is dropped: it could be anyone's.
    pub async fn secure(&mut self, tls: TlsAcceptor) -> io::Result<()> {
        let plain = std::mem::replace(&mut self.stream, Box::new(tokio::io::empty()));
        *self = Self {
            is_secure: true,
            ..Self::over(timeout(IDLE_TIMEOUT, tls.accept(plain)).await??)
        };
        Ok(())
    }

    pub async fn close(&mut self) -> io::Result<()> {
        timeout(IDLE_TIMEOUT, self.stream.shutdown()).await?
    }
}
