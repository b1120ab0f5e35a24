//! Decides what a failure to send means: whether to try again, and when.

use std::fmt::Display;
use std::time::Duration;

use lettre::transport::smtp;

use crate::site::text;

const MAX_RETRY_DELAY: Duration = Duration::from_secs(3600);
/// With the delay doubling up to [`MAX_RETRY_DELAY`], this takes the five days of RFC 5321.
const MAX_ATTEMPTS: u32 = 132;
/// A server that has said no is not asked again sooner, because it may ban a client that insists.
const FIRST_DELAY_AFTER_REFUSAL: Duration = Duration::from_secs(60);
const MAX_CAUSE_CHARS: usize = 500;

/// The enhanced status codes (RFC 3463 and RFC 7505) which say that an address takes no mail.
const BAD_RECIPIENT_CODES: [&str; 7] =
    ["5.1.1", "5.1.2", "5.1.3", "5.1.4", "5.1.6", "5.1.10", "5.2.1"];
/// In a reply without an enhanced code, these show that the objection is to the sending side.
const WORDS_ABOUT_THE_SENDER: [&str; 8] =
    ["sender", "relay", "rcpthosts", "auth", "helo", "client", "block", "spam"];

/// Why an email was not sent.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub kind: Kind,
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// The mail server, or the folder that stands in for one, cannot be reached.
    Unreachable,
    /// The server takes no mail from this site for now, as with a wrong password or sender.
    SiteRefused,
    /// This email was not taken, for a reason that may pass or be put right.
    Deferred,
    /// This email can never be delivered.
    Undeliverable,
}

impl Failure {
    pub fn new(kind: Kind, cause: impl Display) -> Self {
        Self { kind, cause: text::one_line(&cause.to_string(), MAX_CAUSE_CHARS) }
    }

    /// A failure at any step before the recipient was named.
    pub fn of_session(error: smtp::Error) -> Self {
        let is_refusal = error.status().is_some() || error.is_client();
        Self::new(if is_refusal { Kind::SiteRefused } else { Kind::Unreachable }, error)
    }

    /// A failure when the recipient was named.
    pub fn of_recipient(error: smtp::Error) -> Self {
        let reply = std::error::Error::source(&error).map(ToString::to_string).unwrap_or_default();
        let is_final = error.status().is_some_and(|code| is_bad_recipient(code.into(), &reply));
        Self::new(if is_final { Kind::Undeliverable } else { Kind::Deferred }, error)
    }

    /// Whether any other email would fail in the same way at this moment.
    pub fn affects_all(&self) -> bool {
        matches!(self.kind, Kind::Unreachable | Kind::SiteRefused)
    }

    /// How long to wait before the next attempt, or `None` to give up. The wait doubles with each
    /// earlier failure.
    pub fn retry_delay(&self, earlier_failures: u32) -> Option<Duration> {
        let first = match self.kind {
            Kind::Unreachable => Duration::from_secs(1),
            Kind::SiteRefused | Kind::Deferred => FIRST_DELAY_AFTER_REFUSAL,
            Kind::Undeliverable => return None,
        };
        let delay = first * (1 << earlier_failures.min(12));
        (earlier_failures < MAX_ATTEMPTS).then_some(delay.min(MAX_RETRY_DELAY))
    }
}

/// Whether a reply to `RCPT` is about the recipient. Many servers, Postfix and Exim among them,
/// hold back their objections to the sender until then, and an operator can put those right.
fn is_bad_recipient(code: u16, reply: &str) -> bool {
    let first_word = reply.split_whitespace().next().unwrap_or_default();
    if first_word.starts_with("5.") {
        return code >= 500 && BAD_RECIPIENT_CODES.contains(&first_word);
    }

    let reply = reply.to_ascii_lowercase();
    matches!(code, 550 | 551 | 553 | 556)
        && !WORDS_ABOUT_THE_SENDER.iter().any(|word| reply.contains(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_refusal_of_the_address_itself_is_final() {
        let cases = [
            (550, "5.1.1 <a@example.org>: unknown in relay recipient table", true),
            (556, "5.1.10 this domain takes no mail", true),
            (550, "Unrouteable address", true),
            (553, "5.7.1 <cms@example.org>: not owned by this user", false),
            (550, "5.1.8 no such domain", false),
            (554, "5.7.1 access denied", false),
            (550, "Relay not permitted", false),
            (550, "Sender verify failed", false),
            (530, "log in first", false),
            (552, "too many recipients", false),
            (450, "4.1.1 not known yet", false),
        ];
        for (code, reply, is_final) in cases {
            assert_eq!(is_bad_recipient(code, reply), is_final, "{code} {reply}");
        }
    }

    #[test]
    fn retries_slow_down_and_go_on_for_five_days() {
        for (kind, expected) in
            [(Kind::Unreachable, [1, 2, 2048, 3600]), (Kind::Deferred, [60, 120, 3600, 3600])]
        {
            let failure = Failure::new(kind, "");
            let delays: Vec<_> = (0..).map_while(|n| failure.retry_delay(n)).collect();
            assert_eq!([0, 1, 11, 12].map(|n| delays[n].as_secs()), expected);
            assert_eq!(delays.iter().sum::<Duration>().as_secs() / 86_400, 5);
        }
        assert_eq!(Failure::new(Kind::Undeliverable, "").retry_delay(0), None);
    }
}
