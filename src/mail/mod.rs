//! Sends the mail in the outbox, and tries again until it has gone.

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
use crate::accounts::{Email, Queued, random_secret};
use crate::editing::{Cms, review};
use crate::site::text;

/// Each is a subject, an empty line and a body.
static LETTERS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/mail/letters");

const ROUND: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
/// With the waits doubling up to the longest, this is about three days.
const MAX_ATTEMPTS: u32 = 84;

type Failure = Box<dyn Error>;

pub struct Mailer {
    pub cms: Arc<Cms>,
    /// Without one, mail is written under the private state.
    pub smtp: Option<SmtpTransport>,
    pub from: Option<Address>,
    /// For links, where the site has no `base_url`. No request's Host header ever is.
    pub origin: String,
    pub admin_origin: Option<String>,
}

impl Mailer {
    /// Runs until the process ends. What is unsent then stays in the outbox.
    pub fn start(self) {
        thread::spawn(move || {
            let mut seen = None;
            loop {
                let stamp = self.cms.store().changes_stamp();
                let news = if stamp.is_none() || stamp != seen {
                    review::queue_notifications(&self.cms.context(Actor::Operator))
                } else {
                    Ok(())
                };
                seen = stamp.filter(|_| news.is_ok());
                if let Err(error) = news.map_err(Failure::from).and_then(|()| self.deliver_due()) {
                    tracing::warn!("mail is held up: {error}");
                    thread::sleep(ROUND * 20);
                }
                thread::sleep(ROUND);
            }
        });
    }

    fn deliver_due(&self) -> Result<(), Failure> {
        for Queued { id, letter, attempts } in self.cms.accounts().emails_due()? {
            let outcome = self
                .compose(&letter)
                .map_err(|error| (error, false))
                .and_then(|message| self.deliver(id, &message));
            let retry_in = outcome.err().and_then(|(error, may_pass)| {
                let retries = may_pass && attempts < MAX_ATTEMPTS;
                tracing::warn!(
                    "mail {id} was not sent, and {}: {error}",
                    if retries { "will be tried again" } else { "is dropped" }
                );
                retries.then(|| Duration::from_secs(1 << attempts.min(12)).min(LONGEST_WAIT))
            });
            self.cms.accounts().finish_attempt(id, retry_in)?;
        }
        Ok(())
    }

    /// A failure says whether it may pass.
    fn deliver(&self, id: i64, message: &Message) -> Result<(), (Failure, bool)> {
        if let Some(smtp) = &self.smtp {
            // Only a refusal of the recipient is final. A wrong password can be mended.
            let is_final = |error: &lettre::transport::smtp::Error| {
                error.status().is_some_and(|code| (550..=553).contains(&u16::from(code)))
            };
            return smtp
                .send(message)
                .map(drop)
                .map_err(|error| (error.to_string().into(), !is_final(&error)));
        }
        let folder = self.cms.store().private("mail");
        let path = folder.join(format!("{id}.eml"));
        fs::create_dir_all(&folder)
            .and_then(|()| fs::write(&path, message.formatted()))
            .map_err(|error| (error.into(), true))?;
        tracing::info!("there is no --smtp, so a mail was written to {}", path.display());
        Ok(())
    }

    fn compose(&self, letter: &Email) -> Result<Message, Failure> {
        let settings = self.cms.live().current().snapshot.site.settings().clone();
        let (home, site) = (
            settings.base_url.as_ref().unwrap_or(&self.origin),
            text::one_line(&settings.name, 100),
        );
        let mut facts = letter.facts.clone();
        facts["url"] = format!(
            "{}{}",
            self.admin_origin.as_ref().unwrap_or(home),
            facts["link"].as_str().unwrap_or_default()
        )
        .into();
        (facts["home"], facts["site"]) = (home.as_str().into(), site.as_str().into());

        let template =
            LETTERS.get_file(format!("{}.hbs", letter.kind)).and_then(|file| file.contents_utf8());
        let (subject, body) =
            template.and_then(|text| text.split_once("\n\n")).ok_or("its kind is not known")?;
        let mut plain = Handlebars::new();
        plain.register_escape_fn(handlebars::no_escape);

        let host = home.split(['/', ':']).nth(3).unwrap_or_default();
        let own = || Address::new("pleach", host).or_else(|_| Address::new("pleach", "localhost"));
        let from = self.from.clone().map_or_else(own, Ok)?;
        Ok(Message::builder()
            .message_id(Some(format!("<{}@{}>", random_secret(), from.domain())))
            .from(Mailbox::new(Some(site), from))
            .to(Mailbox::new(None, letter.to.parse()?))
            .subject(text::one_line(&plain.render_template(subject, &facts)?, 200))
            .header(ContentType::TEXT_PLAIN)
            .body(plain.render_template(body, &facts)?)?)
    }
}
