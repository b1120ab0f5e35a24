//! Hands one message to the mail server.
//!
//! lettre can do this in one call, but its error does not say which command was refused, and that
//! decides whether to try again.

use std::time::Duration;

use lettre::Address;
use lettre::transport::smtp::client::SmtpConnection;
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{Extension, MailBodyParameter, MailParameter};

use super::Relay;
use super::failure::{Failure, Kind};
use super::message::Composed;

/// RFC 5321 gives a server this long to accept a message. To hang up sooner and try again could
/// deliver it twice.
const REPLY_TIMEOUT: Duration = Duration::from_secs(600);

pub(super) fn deliver(relay: &Relay, message: &Composed) -> Result<(), Failure> {
    let mut connection = relay.connect(&message.own_name)?;
    let outcome = transact(&mut connection, message);
    // This says QUIT. Whatever the answer, it does not change what became of the message.
    let _ = connection.set_timeout(Some(Duration::from_secs(10)));
    connection.abort();
    outcome
}

fn transact(connection: &mut SmtpConnection, message: &Composed) -> Result<(), Failure> {
    connection
        .set_timeout(Some(REPLY_TIMEOUT))
        .map_err(|error| Failure::new(Kind::Unreachable, error))?;

    let sender = Mail::new(Some(message.from.clone()), parameters(connection, message)?);
    connection.command(sender).map_err(Failure::of_session)?;
    connection.command(Rcpt::new(message.to.clone(), Vec::new())).map_err(Failure::of_recipient)?;

    // lettre ends the last line itself.
    let bytes = message.bytes.strip_suffix(b"\r\n").unwrap_or(&message.bytes);
    // Some services check the sender or a quota only now, so no refusal of the text is final.
    let accepted = connection.command(Data).and_then(|_| connection.message(bytes));
    accepted.map(drop).map_err(|error| Failure::new(Kind::Deferred, error))
}

/// The extensions that the message needs. It is all ASCII, unless the name in an address is not.
fn parameters(
    connection: &SmtpConnection,
    message: &Composed,
) -> Result<Vec<MailParameter>, Failure> {
    if message.bytes.is_ascii() {
        return Ok(Vec::new());
    }
    if connection.server_info().supports_feature(Extension::SmtpUtfEight) {
        let eight_bits = MailParameter::Body(MailBodyParameter::EightBitMime);
        return Ok(vec![MailParameter::SmtpUtfEight, eight_bits]);
    }

    let refusal = |kind, address: &Address| {
        Failure::new(kind, format!("the mail server lacks SMTPUTF8, which {address} needs"))
    };
    if message.from.user().is_ascii() {
        Err(refusal(Kind::Undeliverable, &message.to))
    } else {
        Err(refusal(Kind::SiteRefused, &message.from))
    }
}
