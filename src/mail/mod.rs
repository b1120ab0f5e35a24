//! Sends the email in the outbox, and retries what could not be sent.

use std::error::Error;
use std::fs;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use handlebars::Handlebars;
use include_dir::{Dir, include_dir};
use lettre::message::header::ContentType;
use lettre::message::{Mailbox, Message};
use lettre::{Address, SmtpTransport, Transport};

use crate::access::Actor;
use crate::accounts::{Email, QueuedEmail, random_secret};
use crate::editing::{Cms, review};
use crate::site::text;

/// One template for each kind of email: a subject, an empty line and a body. Rows in the outbox
/// refer to a template by its name, so the names must not change.
static TEMPLATES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/mail/templates");

const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// The extra pause after the outbox or the changes could not be read.
const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(10);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(3600);
/// With the delay doubling up to [`MAX_RETRY_DELAY`], this takes about three days.
const MAX_ATTEMPTS: u32 = 84;
const MAX_SITE_NAME_CHARS: usize = 100;
const MAX_SUBJECT_CHARS: usize = 200;

type AnyError = Box<dyn Error>;

/// Why an email was not sent.
struct SendError {
    cause: AnyError,
    /// Whether a later attempt could succeed.
    is_temporary: bool,
}

/// The background thread that sends email. `pleach serve` starts one, unless it is read-only.
///
/// Other code only adds rows to the outbox, so that no request waits for a mail server.
/// The mailer also queues the notifications about changes. A row is removed only once its email has
/// been sent or given up, so a restart loses none, though a crash can send one twice.
pub struct Mailer {
    pub cms: Arc<Cms>,
    /// The mail server. Without one, each email is written to a file in the private state.
    pub smtp: Option<SmtpTransport>,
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

                if let Err(error) = queued.map_err(AnyError::from).and_then(|()| self.send_due()) {
                    tracing::warn!("mail is held up: {error}");
                    thread::sleep(PAUSE_AFTER_ERROR);
                }
                thread::sleep(POLL_INTERVAL);
            }
        });
    }

    /// Makes one attempt at each email that is due. Fails only if the outbox cannot be used.
    fn send_due(&self) -> Result<(), AnyError> {
        for queued in self.cms.accounts().emails_due()? {
            let retry_in = self.attempt(&queued);
            self.cms.accounts().finish_attempt(queued.id, retry_in)?;
        }
        Ok(())
    }

    /// Tries to send an email. Returns how long to wait, if it should be tried again.
    fn attempt(&self, queued: &QueuedEmail) -> Option<Duration> {
        let id = queued.id;
        match self.send(id, &queued.email) {
            Ok(()) => None,
            Err(SendError { cause, is_temporary: true }) if queued.attempts < MAX_ATTEMPTS => {
                tracing::warn!("mail {id} was not sent, and will be tried again: {cause}");
                Some(retry_delay(queued.attempts))
            }
            Err(SendError { cause, .. }) => {
                tracing::warn!("mail {id} was not sent, and is dropped: {cause}");
                None
            }
        }
    }

    fn send(&self, id: i64, email: &Email) -> Result<(), SendError> {
        let message =
            self.compose(email).map_err(|cause| SendError { cause, is_temporary: false })?;
        let Some(smtp) = &self.smtp else {
            return self
                .write_to_file(id, &message)
                .map_err(|error| SendError { cause: error.into(), is_temporary: true });
        };

        smtp.send(&message).map(drop).map_err(|error| {
            // Only a refusal of the recipient is final. Anything else, such as a wrong password for
            // the mail server, can still be fixed.
            let is_final =
                error.status().is_some_and(|code| (550..=553).contains(&u16::from(code)));
            SendError { cause: error.into(), is_temporary: !is_final }
        })
    }

    fn write_to_file(&self, id: i64, message: &Message) -> std::io::Result<()> {
        let folder = self.cms.store().private("mail");
        let path = folder.join(format!("{id}.eml"));
        fs::create_dir_all(&folder)?;
        fs::write(&path, message.formatted())?;
        tracing::info!("there is no --smtp, so a mail was written to {}", path.display());
        Ok(())
    }

    /// Renders an email with the site's current name and address.
    fn compose(&self, email: &Email) -> Result<Message, AnyError> {
        let settings = self.cms.live().current().snapshot.site.settings().clone();
        let site_origin = settings.base_url.as_ref().unwrap_or(&self.origin);
        let admin_origin = self.admin_origin.as_ref().unwrap_or(site_origin);
        let site_name = text::one_line(&settings.name, MAX_SITE_NAME_CHARS);

        let mut variables = email.variables.clone();
        let url = format!("{admin_origin}{}", variables["link"].as_str().unwrap_or_default());
        variables["url"] = url.into();
        variables["home"] = site_origin.as_str().into();
        variables["site"] = site_name.as_str().into();

        let (subject, body) = template(&email.kind).ok_or("its kind is not known")?;
        let mut renderer = Handlebars::new();
        renderer.register_escape_fn(handlebars::no_escape);
        let subject = renderer.render_template(subject, &variables)?;
        let body = renderer.render_template(body, &variables)?;

        let from = self.sender(site_origin)?;
        Ok(Message::builder()
            .message_id(Some(format!("<{}@{}>", random_secret(), from.domain())))
            .from(Mailbox::new(Some(site_name), from))
            .to(Mailbox::new(None, email.to.parse()?))
            .subject(text::one_line(&subject, MAX_SUBJECT_CHARS))
            .header(ContentType::TEXT_PLAIN)
            .body(body)?)
    }

    fn sender(&self, site_origin: &str) -> Result<Address, AnyError> {
        if let Some(address) = &self.from {
            return Ok(address.clone());
        }

        // The pieces of `https://host:port` are the scheme, two empty ones, and then the host.
        let host = site_origin.split(['/', ':']).nth(3).unwrap_or_default();
        Ok(Address::new("pleach", host).or_else(|_| Address::new("pleach", "localhost"))?)
    }
}

/// The templates for the subject and the body of one kind of email.
fn template(kind: &str) -> Option<(&'static str, &'static str)> {
    TEMPLATES.get_file(format!("{kind}.hbs"))?.contents_utf8()?.split_once("\n\n")
}

/// How long to wait before the next attempt. It doubles with each earlier failure.
fn retry_delay(earlier_failures: u32) -> Duration {
    Duration::from_secs(1 << earlier_failures.min(12)).min(MAX_RETRY_DELAY)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_that_an_outbox_can_hold_has_a_template() {
        for kind in ["accepted", "declined", "invitation", "reset", "review", "unlock"] {
            assert!(template(kind).is_some(), "{kind}");
        }
    }

    #[test]
    fn retries_slow_down_and_go_on_for_three_days() {
        assert_eq!([0, 1, 11, 12, 83].map(|n| retry_delay(n).as_secs()), [1, 2, 2048, 3600, 3600]);
        let total: Duration = (0..MAX_ATTEMPTS).map(retry_delay).sum();
        assert_eq!(total.as_secs() / 86_400, 3);
    }
}
