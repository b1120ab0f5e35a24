//! One client's conversation: logging in, and which command means what.

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::spawn_blocking;

use super::Server;
use super::control::{Command, Control, IDLE_TIMEOUT};
use super::data::Rendezvous;
use super::listing::Style;
use super::reply::{Reply, Result};
use crate::access::Actor;
use crate::editing::EditError;
use crate::editing::drive::Drive;
use crate::site::{Area, SitePath};

const COMMAND_TIMEOUT: Duration = Duration::from_secs(600);
const MAX_FAILED_LOGINS: u8 = 3;
const FEATURES: [&str; 8] =
    ["EPRT", "EPSV", "MDTM", "MLST type*;size*;modify*;", "REST STREAM", "SIZE", "TVFS", "UTF8"];
const TLS_FEATURES: [&str; 3] = ["AUTH TLS", "PBSZ", "PROT"];

pub struct Session {
    pub server: Arc<Server>,
    pub control: Control,
    pub own_ip: IpAddr,
    pub client_ip: IpAddr,
    pub protects_data: bool,
    pub rendezvous: Option<Rendezvous>,
    pub folder: SitePath,
    /// Set by REST, for the next transfer.
    pub offset: u64,
    /// Set by RNFR.
    pub renaming: Option<SitePath>,
    claimed_name: String,
    /// The token, or the login that the password made. Either can be ended at any time.
    proof: Option<String>,
    failed_logins: u8,
}

impl Session {
    pub fn new(server: Arc<Server>, stream: TcpStream) -> io::Result<Self> {
        Ok(Self {
            server,
            own_ip: stream.local_addr()?.ip().to_canonical(),
            client_ip: stream.peer_addr()?.ip().to_canonical(),
            control: Control::new(stream)?,
            protects_data: false,
            rendezvous: None,
            folder: Area::Content.path(),
            offset: 0,
            renaming: None,
            claimed_name: String::new(),
            proof: None,
            failed_logins: 0,
        })
    }

    pub async fn converse(mut self) {
        let farewell = self
            .answer_commands()
            .await
            .unwrap_or_else(|error| Reply::new(421, format!("Closing: {error}")));
        // The client may have gone already.
        if self.control.send(&farewell).await.is_ok() {
            let _ = self.control.close().await;
        }
    }

    /// Returns the last reply.
    async fn answer_commands(&mut self) -> io::Result<Reply> {
        self.control
            .send(&Reply::new(
                220,
                "Pleach. Log in with your user name, and your password or a token",
            ))
            .await?;
        while self.failed_logins < MAX_FAILED_LOGINS {
            let patience = if self.proof.is_some() { COMMAND_TIMEOUT } else { IDLE_TIMEOUT };
            let Command { verb, argument } =
                tokio::time::timeout(patience, self.control.next_command()).await??;
            let tls = self.server.options.tls.clone().filter(|_| !self.control.is_secure);
            let reply = match (verb.as_str(), argument, tls) {
                ("QUIT", ..) => return Ok(Reply::new(221, "Goodbye")),
                ("AUTH", Some(kind), Some(tls))
                    if ["TLS", "TLS-C", "SSL"].contains(&&*kind.to_ascii_uppercase()) =>
                {
                    self.control.send(&Reply::new(234, "Begin TLS")).await?;
                    self.control.secure(tls.into()).await?;
                    continue;
                }
                (_, Some(argument), _) => {
                    self.answer(&verb, &argument).await.unwrap_or_else(|refusal| refusal)
                }
                (_, None, _) => {
                    Reply::new(501, "Names must be in UTF-8: set your client to use that")
                }
            };
            self.control.send(&reply).await?;
        }
        Ok(Reply::new(421, "Too many failed logins"))
    }

    async fn answer(&mut self, verb: &str, argument: &str) -> Result {
        let (has_tls, setting) = (self.server.options.tls.is_some(), argument.to_ascii_uppercase());
        Ok(match (verb, setting.as_str()) {
            ("FEAT", _) => Reply::new(211, "Features")
                .with(FEATURES.into_iter().chain(TLS_FEATURES.into_iter().filter(|_| has_tls))),
            ("SYST", _) => Reply::new(215, "UNIX Type: L8"),
            ("NOOP", _) | ("OPTS", "UTF8 ON" | "UTF-8 ON") => Reply::new(200, "Understood"),
            ("OPTS", option) if option.starts_with("MLST") => {
                Reply::new(200, "MLST OPTS type;size;modify;")
            }
            ("AUTH", _) => Reply::new(
                502,
                if has_tls {
                    "Only AUTH TLS is offered, once"
                } else {
                    "The server has no certificate for TLS"
                },
            ),
            ("PBSZ" | "PROT", _) if !self.control.is_secure => {
                Reply::new(503, "Send AUTH TLS first")
            }
            ("PBSZ", _) => Reply::new(200, "PBSZ=0"),
            ("PROT", "P" | "C") => {
                self.protects_data = setting == "P";
                Reply::new(200, "Understood")
            }
            ("USER" | "PASS", _) if self.proof.is_some() => {
                Reply::new(503, "You are logged in already")
            }
            ("USER" | "PASS", _) if self.server.options.requires_tls && !self.control.is_secure => {
                Reply::new(530, "This server needs TLS: set your client to use explicit FTPS")
            }
            ("USER", _) => {
                argument.clone_into(&mut self.claimed_name);
                Reply::new(331, "Give your password or a token")
            }
            ("PASS", _) => self.log_in(argument).await?,
            _ if self.proof.is_none() => Reply::new(530, "Log in first"),
            // Files are stored byte for byte in either type: pages read the same with any line ends.
            ("TYPE", "I" | "A" | "A N" | "L 8") | ("MODE", "S") | ("STRU", "F") => {
                Reply::new(200, "Understood")
            }
            ("TYPE" | "MODE" | "STRU" | "PROT", _) => {
                Reply::new(504, "That setting is not offered")
            }
            ("ALLO", _) => Reply::new(202, "No room need be set aside"),
            ("SITE", command) if command.starts_with("CHMOD ") => {
                Reply::new(202, "Files have no permissions of their own here")
            }
            ("STAT", "") => Reply::new(211, "Logged in"),
            ("ABOR", _) => {
                self.rendezvous = None;
                Reply::new(226, "No transfer is under way")
            }
            _ => self.answer_about_files(verb, argument).await?,
        })
    }

    async fn answer_about_files(&mut self, verb: &str, argument: &str) -> Result {
        match verb {
            "PASV" => self.listen_on_ipv4().await,
            "EPSV" => self.listen_on_any(argument).await,
            "PORT" | "EPRT" => self.call_back_at(argument),
            "PWD" | "XPWD" => Ok(self.name_folder()),
            "CWD" | "XCWD" => self.enter(argument).await,
            "CDUP" | "XCUP" => self.enter("..").await,
            "LIST" => self.list(argument, Style::Long).await,
            "NLST" => self.list(argument, Style::Names).await,
            "MLSD" => self.list(argument, Style::Facts).await,
            "MLST" | "SIZE" | "MDTM" => self.describe(verb, argument).await,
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

    async fn log_in(&mut self, secret: &str) -> Result {
        let (cms, name, secret) =
            (self.server.cms.clone(), std::mem::take(&mut self.claimed_name), secret.to_owned());
        let found = spawn_blocking(move || {
            if let Some(user) = cms.accounts().by_token(&secret)? {
                return Ok(Some((user, secret)));
            }
            let user = cms.accounts().by_password(&name, &secret)?;
            user.map(|user| cms.accounts().log_in(&user.name).map(|login| (user, login)))
                .transpose()
        })
        .await;
        let Some((user, proof)) =
            found.map_err(|panic| Reply::internal(&panic))?.map_err(EditError::from)?
        else {
            self.failed_logins += 1;
            return Err(Reply::new(530, "The name or the password is wrong"));
        };
        self.server
            .cms
            .context(Actor::User(user.clone()))
            .authorizer()
            .may_edit()
            .map_err(|denied| Reply::new(530, denied))?;
        self.proof = Some(proof);
        Ok(Reply::new(230, format!("Welcome, {}", user.name)))
    }

    /// Runs `work` where it may block, as whoever is logged in. It can outlive the session.
    pub fn run<T, W>(&self, work: W) -> impl Future<Output = Result<T>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&Drive<'_>) -> crate::editing::Result<T> + Send + 'static,
    {
        let (server, proof) = (self.server.clone(), self.proof.clone().unwrap_or_default());
        let live = server.cms.live().clone();
        let work = move || {
            let accounts = server.cms.accounts();
            let actor = accounts
                .by_token(&proof)?
                .or(accounts.by_login(&proof)?)
                .map_or(Actor::Visitor, Actor::User);
            let holding = server.holdings.of(actor.account().unwrap_or_default());
            work(&Drive::open(&server.cms.context(actor), &holding)?)
        };
        async move {
            live.catch_up().await;
            Ok(spawn_blocking(work).await.map_err(|panic| Reply::internal(&panic))??)
        }
    }
}
