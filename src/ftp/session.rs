//! One client's session: logs the user in, and passes each command to its handler.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::spawn_blocking;
use tracing::{Instrument, Span};

use super::Server;
use super::command::Command;
use super::control::{Control, IDLE_TIMEOUT};
use super::data::DataMode;
use super::listing::ListFormat;
use super::reply::{Reply, Result};
use crate::access::{Actor, User};
use crate::accounts::{AccountError, Accounts};
use crate::editing::EditError;
use crate::editing::drive::Drive;
use crate::site::{Area, FileEntry, SitePath};
use crate::store::Store;

/// How long a client that has logged in may stay silent.
const COMMAND_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_FAILED_LOGINS: u8 = 3;
const FEATURES: [&str; 9] = [
    "EPRT",
    "EPSV",
    "MDTM",
    "MFMT",
    "MLST type*;size*;modify*;",
    "REST STREAM",
    "SIZE",
    "TVFS",
    "UTF8",
];
const TLS_FEATURES: [&str; 3] = ["AUTH TLS", "PBSZ", "PROT"];
/// The arguments of AUTH that all mean TLS.
const TLS_MECHANISMS: [&str; 3] = ["TLS", "TLS-C", "SSL"];

/// The state of one client's connection, from the greeting to the last reply.
///
/// [`super::serve`] makes one for each connection and runs it as a task. It answers one command at
/// a time, in order. The handlers are in this module's siblings, and reach the site only through
/// [`Session::run`]. That looks the user up again each time, so a revoked token or a disabled
/// account takes effect at the next command.
pub struct Session {
    pub server: Arc<Server>,
    pub control: Control,
    /// The address that the client connected to.
    pub server_ip: IpAddr,
    pub client_ip: IpAddr,
    /// Whether data connections use TLS. PROT sets it.
    pub protects_data: bool,
    /// Set by PASV, EPSV, PORT or EPRT, and used up by the next transfer.
    pub data_mode: Option<DataMode>,
    /// The current folder.
    pub folder: SitePath,
    /// Set by REST, for the next transfer.
    pub offset: u64,
    /// Set by ALLO, for the next upload.
    pub announced_size: Option<u64>,
    /// Set by TYPE. `None` until the client has said.
    pub is_ascii: Option<bool>,
    /// The last upload that this connection completed.
    pub last_upload: Option<(SitePath, FileEntry)>,
    /// Whether the previous command asked what is in a folder, or for the facts of a file.
    pub has_just_listed: bool,
    /// Set by RNFR, for the next RNTO.
    pub rename_source: Option<SitePath>,
    /// Set by USER, for the next PASS. It has not been verified.
    user_name: String,
    /// The user's token, or the secret of the login that their password started. Either can be
    /// revoked at any time. It is `None` until they log in.
    credential: Option<String>,
    failed_logins: u8,
}

impl Session {
    pub fn new(server: Arc<Server>, stream: TcpStream) -> io::Result<Self> {
        Ok(Self {
            server,
            server_ip: stream.local_addr()?.ip().to_canonical(),
            client_ip: stream.peer_addr()?.ip().to_canonical(),
            control: Control::new(stream)?,
            protects_data: false,
            data_mode: None,
            folder: Area::Content.path(),
            offset: 0,
            announced_size: None,
            is_ascii: None,
            last_upload: None,
            has_just_listed: false,
            rename_source: None,
            user_name: String::new(),
            credential: None,
            failed_logins: 0,
        })
    }

    /// Answers commands until the client quits, disconnects or times out.
    pub async fn serve(mut self) {
        let last_reply = self
            .answer_commands()
            .await
            .unwrap_or_else(|error| Reply::new(421, format!("Closing: {error}")));

        // The client may have disconnected already, so a failure here is not worth reporting.
        if self.control.send(&last_reply).await.is_ok() {
            let _ = self.control.close().await;
        }
    }

    /// Greets the client and answers its commands. Returns the last reply, which is not yet sent.
    async fn answer_commands(&mut self) -> io::Result<Reply> {
        let greeting = "Pleach. Log in with your user name, and your password or a token";
        self.control.send(&Reply::new(220, greeting)).await?;

        while self.failed_logins < MAX_FAILED_LOGINS {
            let timeout = if self.credential.is_some() { COMMAND_TIMEOUT } else { IDLE_TIMEOUT };
            let command = tokio::time::timeout(timeout, self.control.next_command()).await??;
            if command.verb == "QUIT" {
                return Ok(Reply::new(221, "Goodbye"));
            }

            let span = tracing::info_span!("ftp", verb = %command.loggable_verb());
            self.handle(&command).instrument(span).await?;
        }
        Ok(Reply::new(421, "Too many failed logins"))
    }

    /// Carries out a command and sends its reply. It fails only if the control connection does.
    async fn handle(&mut self, command: &Command) -> io::Result<()> {
        let Some(argument) = &command.argument else {
            let refusal = Reply::new(501, "Names must be in UTF-8: set your client to use that");
            return self.control.send(&refusal).await;
        };

        // This reply has to be sent before the handshake, so `answer` cannot return it.
        if command.verb == "AUTH"
            && TLS_MECHANISMS.contains(&argument.to_ascii_uppercase().as_str())
            && !self.control.is_secure
            && let Some(tls) = self.server.options.tls.clone()
        {
            self.control.send(&Reply::new(234, "Begin TLS")).await?;
            return self.control.start_tls(tls.into()).await;
        }

        let reply = self.answer(&command.verb, argument).await.unwrap_or_else(|refusal| refusal);
        self.has_just_listed = matches!(&*command.verb, "LIST" | "MLSD" | "MLST");
        self.control.send(&reply).await
    }

    /// Answers the commands about the session itself. The order of the arms matters: those after
    /// "Log in first" need a login.
    async fn answer(&mut self, verb: &str, argument: &str) -> Result {
        let has_tls = self.server.options.tls.is_some();
        let setting = argument.to_ascii_uppercase();

        Ok(match (verb, setting.as_str()) {
            ("FEAT", _) if has_tls => {
                Reply::new(211, "Features").with_details(FEATURES.into_iter().chain(TLS_FEATURES))
            }
            ("FEAT", _) => Reply::new(211, "Features").with_details(FEATURES),
            ("SYST", _) => Reply::new(215, "UNIX Type: L8"),
            ("NOOP", _) | ("OPTS", "UTF8 ON" | "UTF-8 ON") => Reply::new(200, "Understood"),
            ("OPTS", option) if option.starts_with("MLST") => {
                Reply::new(200, "MLST OPTS type;size;modify;")
            }

            ("AUTH", _) if has_tls => Reply::new(502, "Only AUTH TLS is offered, once"),
            ("AUTH", _) => Reply::new(502, "The server has no certificate for TLS"),
            ("PBSZ" | "PROT", _) if !self.control.is_secure => {
                Reply::new(503, "Send AUTH TLS first")
            }
            ("PBSZ", _) => Reply::new(200, "PBSZ=0"),
            ("PROT", "P" | "C") => {
                self.protects_data = setting == "P";
                Reply::new(200, "Understood")
            }

            ("USER" | "PASS", _) if self.credential.is_some() => {
                Reply::new(503, "You are logged in already")
            }
            ("USER" | "PASS", _) if self.server.options.requires_tls && !self.control.is_secure => {
                Reply::new(530, "This server needs TLS: set your client to use explicit FTPS")
            }
            ("USER", _) => {
                argument.clone_into(&mut self.user_name);
                Reply::new(331, "Give your password or a token")
            }
            ("PASS", _) => self.log_in(argument).await?,
            _ if self.credential.is_none() => Reply::new(530, "Log in first"),

            ("TYPE", "I" | "A" | "A N" | "L 8") => {
                self.is_ascii = Some(setting.starts_with('A'));
                Reply::new(200, "Understood")
            }
            ("MODE", "S") | ("STRU", "F") => Reply::new(200, "Understood"),
            ("TYPE" | "MODE" | "STRU" | "PROT", _) => {
                Reply::new(504, "That setting is not offered")
            }
            ("STAT", "") => Reply::new(211, "Logged in"),
            ("ABOR", _) => {
                self.data_mode = None;
                Reply::new(226, "No transfer is under way")
            }
            _ => self.answer_file_command(verb, argument).await?,
        })
    }

    /// Answers the commands about files, folders and data connections.
    async fn answer_file_command(&mut self, verb: &str, argument: &str) -> Result {
        match verb {
            "PASV" => self.enter_passive_mode().await,
            "EPSV" => self.enter_extended_passive_mode(argument).await,
            "PORT" | "EPRT" => self.enter_active_mode(argument),
            "PWD" | "XPWD" => Ok(self.current_folder()),
            "CWD" | "XCWD" => self.change_folder(argument).await,
            "CDUP" | "XCUP" => self.change_folder("..").await,
            "LIST" => self.list(argument, ListFormat::Long).await,
            "NLST" => self.list(argument, ListFormat::Names).await,
            "MLSD" => self.list(argument, ListFormat::Facts).await,
            "MLST" => self.describe(argument).await,
            "SIZE" => self.size(argument).await,
            "MDTM" => self.get_or_set_time(argument).await,
            "MFMT" => self.set_time(argument).await,
            "SITE" => self.answer_site_command(argument).await,
            "ALLO" => self.announce_size(argument),
            "REST" => self.restart_at(argument),
            "RETR" => self.download(argument).await,
            "STOR" | "APPE" => self.upload(argument, verb == "APPE").await,
            "DELE" => self.delete(argument).await,
            "MKD" | "XMKD" => self.make_folder(argument).await,
            "RMD" | "XRMD" => self.remove_folder(argument).await,
            "RNFR" => self.rename_from(argument).await,
            "RNTO" => self.rename_to(argument).await,
            _ => Err(Reply::new(502, "That command is not offered")),
        }
    }

    /// Answers SITE, whose argument is a command that is not in any standard.
    async fn answer_site_command(&self, command: &str) -> Result {
        let (verb, argument) = command.split_once(' ').unwrap_or((command, ""));
        match &*verb.to_ascii_uppercase() {
            "CHMOD" => Ok(Reply::new(202, "Files have no permissions of their own here")),
            "UTIME" => self.set_unix_times(argument).await,
            "SYNC" => self.sync().await,
            _ => Err(Reply::new(502, "That command is not offered")),
        }
    }

    /// Answers PASS, whose argument is a password or a token.
    async fn log_in(&mut self, secret: &str) -> Result {
        let cms = self.server.drives.cms().clone();
        let name = std::mem::take(&mut self.user_name);
        let secret = secret.to_owned();
        let login = run_blocking(move || Ok(authenticate(cms.accounts(), &name, secret)?)).await?;
        let Some(Login { user, credential }) = login else {
            self.failed_logins += 1;
            return Err(Reply::new(530, "The name or the password is wrong"));
        };

        let context = self.server.drives.cms().context(Actor::User(user.clone()));
        context.authorizer().may_use_editing_tools().map_err(|denied| Reply::new(530, denied))?;

        self.credential = Some(credential);
        Ok(Reply::new(230, format!("Welcome, {}", user.name)))
    }

    /// Runs `work` on the user's drive, on a thread where it may block.
    ///
    /// If the credential has been revoked, the actor is a visitor.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Drive<'_>) -> crate::editing::Result<T> + Send + 'static,
    ) -> Result<T> {
        let drives = self.server.drives.clone();
        let credential = self.credential.clone().unwrap_or_default();

        drives.cms().live().catch_up().await;
        run_blocking(move || {
            let accounts = drives.cms().accounts();
            let user = accounts.by_token(&credential)?.or(accounts.by_login(&credential)?);
            drives.open(user.map_or(Actor::Visitor, Actor::User), work)
        })
        .await
    }

    /// Runs `work`, which copies the bytes of files that the drive has named, where it may block.
    pub async fn copy_contents<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> crate::editing::Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = self.server.drives.cms().store().clone();
        run_blocking(move || work(&store)).await
    }
}

/// A user who has proved who they are, and the secret that identifies them from then on.
struct Login {
    user: Arc<User>,
    credential: String,
}

/// Tries `secret` as a token, whatever `name` is, and then as that user's password.
fn authenticate(
    accounts: &Accounts,
    name: &str,
    secret: String,
) -> std::result::Result<Option<Login>, AccountError> {
    if let Some(user) = accounts.by_token(&secret)? {
        return Ok(Some(Login { user, credential: secret }));
    }

    let Some(user) = accounts.by_password(name, &secret)? else { return Ok(None) };
    let credential = accounts.log_in(&user.name)?;
    Ok(Some(Login { user, credential }))
}

/// Runs `work` in the current span, on a thread where it may block. An error or a panic becomes a
/// reply.
async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> std::result::Result<T, EditError> + Send + 'static,
) -> Result<T> {
    let span = Span::current();
    let outcome = spawn_blocking(move || span.in_scope(work)).await;
    Ok(outcome.map_err(|panic| Reply::internal(&panic))??)
}
