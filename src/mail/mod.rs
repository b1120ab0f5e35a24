//! Sends the email in the outbox, and retries what could not be sent.

mod delivery;
mod failure;
mod message;
mod relay;

use std::error::Error;
use std::fs;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use lettre::Address;

pub use self::relay::Relay;

use self::failure::{Failure, Kind};
use self::message::{Composed, Sender};
use crate::access::Actor;
use crate::accounts::QueuedEmail;
use crate::editing::{Cms, review};

const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// The extra pause after the outbox or the changes could not be read.
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(10);

type AnyError = Box<dyn Error>;

/// The background thread that sends email. `pleach serve` starts one, unless it is read-only.
///
/// Other code only adds rows to the outbox, so that no request waits for a mail server.
/// The mailer also queues the notifications about changes. A row is removed only once its email has
/// been sent or given up, so a restart loses none, though a crash can send one twice.
pub struct Mailer {
    pub cms: Arc<Cms>,
    /// The mail server. Without one, each email is written to a file in the private state.
    pub smtp: Option<Relay>,
    /// The sender. The default is `pleach@` and the site's host.
    pub from: Option<Address>,
    /// What links start with if the site has no `base_url`. A request's Host header is never used
    /// for this, because whoever asks for a reset link could forge it.
    pub origin: String,
    /// What links to the admin start with, if it has an address of its own.
    pub admin_origin: Option<String>,
}

impl Mailer {
    /// Starts the thread, which runs until the process ends.
    pub fn start(self) {
        thread::spawn(move || {
            // The state of the changes when their notifications were last queued.
            let mut notified_stamp = None;
            loop {
                let stamp = self.cms.store().changes_stamp();
                let queued = if stamp.is_none() || stamp != notified_stamp {
                    review::queue_notifications(&self.cms.context(Actor::Operator))
                } else {
                    Ok(())
                };
                notified_stamp = if queued.is_ok() { stamp } else { None };

                // A change that cannot be read must not keep anyone's reset link from being sent.
                let sent = self.send_due();
                if let Err(error) = queued.map_err(AnyError::from).and(sent) {
                    tracing::warn!("mail is held up: {error}");
                    thread::sleep(PAUSE_AFTER_ERROR);
                }
                thread::sleep(POLL_INTERVAL);
            }
        });
    }

    /// Makes one attempt at each email that is due. Fails only if the outbox cannot be used.
    fn send_due(&self) -> Result<(), AnyError> {
        // A server that is down, or that refuses the password, is asked only once in a round.
        let mut outage = None;
        for queued in self.cms.accounts().emails_due()? {
            // The SMTP library can panic on a malformed reply, and that must not end this thread.
            let sending = AssertUnwindSafe(|| self.send(&queued, outage.as_ref()));
            let outcome = panic::catch_unwind(sending)
                .unwrap_or_else(|_| Err(Failure::new(Kind::Deferred, "an internal error")));

            let retry_in = outcome.as_ref().err().and_then(|failure| report(&queued, failure));
            self.cms.accounts().finish_attempt(queued.id, retry_in)?;
            outage = outcome.err().filter(Failure::affects_all).or(outage);
        }
        Ok(())
    }

    fn send(&self, queued: &QueuedEmail, outage: Option<&Failure>) -> Result<(), Failure> {
        let message =
            self.compose(queued).map_err(|cause| Failure::new(Kind::Undeliverable, cause))?;
        if let Some(failure) = outage {
            return Err(failure.clone());
        }

        match &self.smtp {
            Some(relay) => delivery::deliver(relay, &message),
            None => self
                .write_to_file(queued.id, &message)
                .map_err(|error| Failure::new(Kind::Unreachable, error)),
        }
    }

    fn write_to_file(&self, id: i64, message: &Composed) -> std::io::Result<()> {
        let folder = self.cms.store().private("mail");
        let path = folder.join(format!("{id}.eml"));
        fs::create_dir_all(&folder)?;
        fs::write(&path, &message.bytes)?;
        tracing::info!("there is no --smtp, so a mail was written to {}", path.display());
        Ok(())
    }

    /// Renders an email with the site's current name and address.
    fn compose(&self, queued: &QueuedEmail) -> Result<Composed, AnyError> {
        let settings = self.cms.live().current().snapshot.site.settings().clone();
        let site_origin = settings.base_url.as_ref().unwrap_or(&self.origin);
        let sender = Sender {
            site_name: &settings.name,
            site_origin,
            admin_origin: self.admin_origin.as_ref().unwrap_or(site_origin),
            address: self.from.as_ref(),
        };
        sender.compose(queued)
    }
}

/// Logs a failed attempt. Returns how long to wait, if the email is to be tried again.
fn report(queued: &QueuedEmail, failure: &Failure) -> Option<Duration> {
    let retry_in = failure.retry_delay(queued.attempts);
    let fate = if retry_in.is_some() { "will be tried again" } else { "is dropped" };
    tracing::warn!("mail {} was not sent, and {fate}: {}", queued.id, failure.cause);
    retry_in
}
