//! The control connection, which carries the client's commands and the server's replies.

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

use super::command::Command;
use super::reply::Reply;

/// How many commands can wait for a transfer to end.
const MAX_QUEUED_COMMANDS: usize = 1000;
/// How long to wait for a TLS handshake, or for the client to send or accept more bytes.
pub const IDLE_TIMEOUT: Duration = Duration::from_secs(120);

/// A stream of bytes to and from the client, with or without TLS.
pub trait Connection: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Connection for T {}

/// A session's control connection. It can be read during a transfer, to notice an ABOR.
pub struct Control {
    stream: Box<dyn Connection>,
    /// Bytes that have arrived and have not been parsed yet.
    unread: Vec<u8>,
    /// Commands that arrived during a transfer, to be answered after it.
    queued: VecDeque<Command>,
    /// Whether the connection has switched to TLS.
    pub is_secure: bool,
}

/// A reader that only waits once the socket is really empty.
///
/// The kernel ends a read early at urgent data. Tokio's own reader takes a short read to mean that
/// the socket is empty, and would wait with the end of an ABOR still unread.
struct UrgentDataReader(OwnedReadHalf);

impl AsyncRead for UrgentDataReader {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            ready!(self.0.as_ref().poll_read_ready(context))?;
            match self.0.try_read_buf(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return Poll::Ready(result.map(drop)),
            }
        }
    }
}

impl Control {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        // Clients send ABOR as urgent data, and without this the line would lose its last byte.
        rustix::net::sockopt::set_socket_oobinline(&stream, true)?;
        let (reader, writer) = stream.into_split();
        Ok(Self::over(tokio::io::join(UrgentDataReader(reader), writer)))
    }

    fn over(stream: impl Connection + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            unread: Vec::new(),
            queued: VecDeque::new(),
            is_secure: false,
        }
    }

    /// Returns the oldest command that has not been answered, waiting for one if need be.
    pub async fn next_command(&mut self) -> io::Result<Command> {
        match self.queued.pop_front() {
            Some(command) => Ok(command),
            None => self.read().await,
        }
    }

    /// Returns when the client aborts the current transfer, by sending one of `verbs`, by
    /// disconnecting, or by sending more commands than can be queued.
    ///
    /// Every command is queued to be answered later, so cancelling this future loses nothing.
    pub async fn wait_for_abort(&mut self, verbs: &[&str]) {
        while self.queued.len() < MAX_QUEUED_COMMANDS
            && !self.queued.iter().any(|command| verbs.contains(&&*command.verb))
        {
            // A failed read ends the transfer. The next read fails too, and ends the session.
            let Ok(command) = self.read().await else { return };
            self.queued.push_back(command);
        }
    }

    async fn read(&mut self) -> io::Result<Command> {
        loop {
            if let Some(command) = Command::take_from(&mut self.unread)? {
                return Ok(command);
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

    /// Switches to TLS. Commands that were sent before the handshake are discarded, because anyone
    /// on the network could have inserted them.
    pub async fn start_tls(&mut self, acceptor: TlsAcceptor) -> io::Result<()> {
        let plain = std::mem::replace(&mut self.stream, Box::new(tokio::io::empty()));
        let encrypted = timeout(IDLE_TIMEOUT, acceptor.accept(plain)).await??;
        *self = Self { is_secure: true, ..Self::over(encrypted) };
        Ok(())
    }

    pub async fn close(&mut self) -> io::Result<()> {
        timeout(IDLE_TIMEOUT, self.stream.shutdown()).await?
    }
}
