//! Renders an email from the outbox as an Internet message.

use base64::prelude::{BASE64_STANDARD, Engine};
use handlebars::Handlebars;
use include_dir::{Dir, include_dir};
use lettre::Address;
use lettre::address::Envelope;
use lettre::message::Message;
use lettre::message::header::{ContentType, HeaderName, HeaderValue, MIME_VERSION_1_0};
use sha2::{Digest, Sha256};
use url::{Host, Url};

use super::AnyError;
use crate::accounts::{Email, QueuedEmail};
use crate::site::text::{self, LineEnd};

/// One template for each kind of email: a subject, an empty line and a body. Rows in the outbox
/// refer to a template by its name, so the names must not change.
static TEMPLATES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/src/mail/templates");

const MAX_SITE_NAME_CHARS: usize = 100;
const MAX_SUBJECT_CHARS: usize = 200;
/// With this much text in an encoded word, its line stays within the 76 characters of RFC 2047.
const ENCODED_WORD_BYTES: usize = 39;

/// The site that an email comes from.
pub(super) struct Sender<'a> {
    pub site_name: &'a str,
    pub site_origin: &'a str,
    pub admin_origin: &'a str,
    /// The default is `pleach@` and the site's domain.
    pub address: Option<&'a Address>,
}

/// A message that is ready to send, with its envelope.
pub(super) struct Composed {
    pub from: Address,
    pub to: Address,
    /// The domain name with which this server greets a mail server.
    pub own_name: String,
    pub bytes: Vec<u8>,
}

impl Sender<'_> {
    /// Fails if the email's row is malformed.
    pub fn compose(&self, queued: &QueuedEmail) -> Result<Composed, AnyError> {
        let site_name = text::one_line(self.site_name, MAX_SITE_NAME_CHARS);
        let (subject, body) = self.render(&queued.email, &site_name)?;

        let site_domain = self.site_domain();
        let to = with_ascii_domain(&queued.email.to.parse::<Address>()?);
        let from = match self.address {
            Some(address) => with_ascii_domain(address),
            None => Address::new("pleach", site_domain.as_deref().unwrap_or("localhost"))?,
        };

        let mut message = Message::builder()
            .envelope(Envelope::new(Some(from.clone()), vec![to.clone()])?)
            // lettre insists on a sender that it can parse. The real header replaces this one.
            .from("pleach@localhost".parse()?)
            .raw_header(header("To", to.to_string()))
            .raw_header(subject_header(subject))
            .message_id(Some(format!("<{}@{}>", self.message_id(queued), from.domain())))
            // This keeps out-of-office replies away (RFC 3834).
            .raw_header(header("Auto-Submitted", "auto-generated".into()))
            .header(MIME_VERSION_1_0)
            .header(ContentType::TEXT_PLAIN)
            .body(body)?;
        message.headers_mut().insert_raw(header("From", mailbox(&site_name, &from)));

        let own_name = site_domain.filter(|domain| domain.contains('.'));
        let own_name = own_name.unwrap_or_else(|| from.domain().to_owned());
        Ok(Composed { from, to, own_name, bytes: message.formatted() })
    }

    /// The subject and the body.
    fn render(&self, email: &Email, site_name: &str) -> Result<(String, String), AnyError> {
        let mut variables = email.variables.as_object().ok_or("its details are damaged")?.clone();
        if let Some(link) = email.variables["link"].as_str() {
            variables.insert("url".into(), format!("{}{link}", self.admin_origin).into());
        }
        variables.insert("home".into(), self.site_origin.into());
        variables.insert("site".into(), site_name.into());

        let (subject, body) = template(&email.kind).ok_or("its kind is not known")?;
        let mut renderer = Handlebars::new();
        renderer.register_escape_fn(handlebars::no_escape);
        // An email that has lost its link is of no use, so a missing variable is an error.
        renderer.set_strict_mode(true);
        let subject = renderer.render_template(subject, &variables)?;
        let body = renderer.render_template(body, &variables)?;

        // SMTP allows no NUL and no lone CR, which some servers take for the end of a line.
        let mut body = LineEnd::Lf.apply(&body);
        body.retain(|c| !c.is_control() || c == '\n' || c == '\t');
        Ok((text::one_line(&subject, MAX_SUBJECT_CHARS), body))
    }

    /// The site's host in ASCII, unless that is an IP address or could not be an email's domain.
    fn site_domain(&self) -> Option<String> {
        let url = Url::parse(self.site_origin).ok()?;
        let domain = url.domain()?.trim_end_matches('.');
        Address::new("pleach", domain).is_ok().then(|| domain.to_owned())
    }

    /// Every attempt has the same id, so that a recipient's program can discard a second copy.
    fn message_id(&self, QueuedEmail { id, email, .. }: &QueuedEmail) -> String {
        let identity = format!("{} {id} {} {}", self.site_origin, email.to, email.variables);
        hex::encode(&Sha256::digest(identity)[..16])
    }
}

/// The templates for the subject and the body of one kind of email.
fn template(kind: &str) -> Option<(&'static str, &'static str)> {
    TEMPLATES.get_file(format!("{kind}.hbs"))?.contents_utf8()?.split_once("\n\n")
}

/// Spells an international domain in Punycode, which every mail server takes.
fn with_ascii_domain(address: &Address) -> Address {
    match Host::parse(address.domain()) {
        Ok(Host::Domain(domain)) if !address.domain().is_ascii() => {
            Address::new(address.user(), domain).unwrap_or_else(|_| address.clone())
        }
        _ => address.clone(),
    }
}

/// A header whose `value` is encoded and folded already.
fn header(name: &'static str, value: String) -> HeaderValue {
    HeaderValue::dangerous_new_pre_encoded(
        HeaderName::new_from_ascii_str(name),
        value.clone(),
        value,
    )
}

fn subject_header(subject: String) -> HeaderValue {
    match encoded_words(&subject) {
        Some(words) => header("Subject", words),
        None => HeaderValue::new(HeaderName::new_from_ascii_str("Subject"), subject),
    }
}

fn mailbox(name: &str, address: &Address) -> String {
    match encoded_words(name) {
        Some(words) => format!("{words}\r\n <{address}>"),
        None if name.is_empty() => address.to_string(),
        None => format!("\"{}\" <{address}>", name.replace('\\', r"\\").replace('"', "\\\"")),
    }
}

/// `text` as the encoded words of RFC 2047, one to a line, or `None` if it can stay as it is.
///
/// lettre would pass on text that looks like an encoded word, and a reader would decode that. A
/// visitor could then put anything into a subject.
fn encoded_words(mut text: &str) -> Option<String> {
    if text.is_ascii() && !text.contains("=?") {
        return None;
    }

    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(ENCODED_WORD_BYTES));
        words.push(format!("=?utf-8?b?{}?=", BASE64_STANDARD.encode(word)));
        text = rest;
    }
    Some(words.join("\r\n "))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const SENDER: Sender<'_> = Sender {
        site_name: "example.org",
        site_origin: "https://www.example.org:8443/",
        admin_origin: "https://admin.example.org",
        address: None,
    };

    fn queued(kind: &str, variables: Value) -> QueuedEmail {
        let to = "ann@bücher.example".into();
        let email = Email { to, user: None, kind: kind.into(), variables };
        QueuedEmail { id: 1, email, attempts: 0 }
    }

    fn declined(sender: &Sender<'_>, title: &str, reason: &str) -> Composed {
        sender.compose(&queued("declined", json!({ "title": title, "reason": reason }))).unwrap()
    }

    #[test]
    fn every_kind_that_an_outbox_can_hold_has_a_template() {
        let variables = json!({ "title": "T", "author": "A", "name": "ann", "link": "/a" });
        for kind in ["accepted", "declined", "invitation", "reset", "review", "unlock"] {
            assert!(SENDER.compose(&queued(kind, variables.clone())).is_ok(), "{kind}");
        }
    }

    #[test]
    fn a_malformed_row_is_an_error() {
        for variables in [json!(null), json!([1]), json!("a"), json!({ "name": "a", "link": 1 })] {
            assert!(SENDER.compose(&queued("reset", variables)).is_err());
        }
        assert!(SENDER.compose(&queued("../mod", json!({}))).is_err());
    }

    #[test]
    fn any_text_becomes_short_lines_of_ascii() {
        let texts =
            ["a\r.\rb\0".to_owned(), "日本語 é".repeat(300), "word ".repeat(300), "=?a".repeat(99)];
        for text in texts {
            let site_name = if text.starts_with("word") { "A" } else { &text };
            let message = declined(&Sender { site_name, ..SENDER }, &text, &text);
            for line in String::from_utf8(message.bytes).unwrap().split("\r\n") {
                let is_printable = line.bytes().all(|byte| (b' '..=b'~').contains(&byte));
                assert!(is_printable && line.len() <= 78, "{line:?}");
            }
        }
    }

    #[test]
    fn a_name_is_quoted_or_encoded() {
        let address = "a@b.example".parse().unwrap();
        assert_eq!(mailbox("", &address), "a@b.example");
        assert_eq!(mailbox(r#"a.org, "b" \"#, &address), r#""a.org, \"b\" \\" <a@b.example>"#);
        assert_eq!(mailbox("é", &address), "=?utf-8?b?w6k=?=\r\n <a@b.example>");
    }

    #[test]
    fn the_sender_and_the_greeting_are_never_a_bare_ip_address() {
        let own = "cms@müller.example".parse().unwrap();
        let cases = [
            ("https://www.example.org:8443", None, "pleach@www.example.org", "www.example.org"),
            ("http://127.0.0.1:8080", None, "pleach@localhost", "localhost"),
            ("http://[::1]", Some(&own), "cms@xn--mller-kva.example", "xn--mller-kva.example"),
        ];
        for (site_origin, address, from, own_name) in cases {
            let message = declined(&Sender { site_origin, address, ..SENDER }, "T", "");
            assert_eq!((&*message.from.to_string(), &*message.own_name), (from, own_name));
        }
    }

    #[test]
    fn an_email_keeps_its_id_from_one_attempt_to_the_next() {
        let first = || queued("accepted", json!({ "title": "T" }));
        let id = SENDER.message_id(&first());
        assert_eq!(SENDER.message_id(&QueuedEmail { attempts: 1, ..first() }), id);
        assert_ne!(SENDER.message_id(&QueuedEmail { id: 2, ..first() }), id);
    }
}
