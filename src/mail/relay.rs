//! The mail server that `--smtp` names, and how a connection to it is secured.

use std::net::{SocketAddr, ToSocketAddrs};
use std::str::FromStr;
use std::time::Duration;

use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{SmtpConnection, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::transport::smtp::{SMTP_PORT, SUBMISSION_PORT, SUBMISSIONS_PORT};
use url::{Host, Url};

use super::failure::{Failure, Kind};

/// How long the server has to take a connection, and for each reply until it is logged in to.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(60);

/// A mail server, with the way to reach it and to log in.
pub struct Relay {
    host: String,
    port: u16,
    /// `None` if the URL does not say, which leaves the choice to [`Relay::security`].
    security: Option<Security>,
    credentials: Option<Credentials>,
    /// The name for `EHLO`, if the URL has one as its path.
    hello_name: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Security {
    /// TLS from the first byte, with a trusted certificate.
    Implicit,
    /// STARTTLS, with a trusted certificate.
    Required,
    /// STARTTLS, with any certificate.
    Unverified,
    /// STARTTLS with a trusted certificate if it is offered, and otherwise no encryption.
    Opportunistic,
    /// STARTTLS with any certificate if that works, and otherwise no encryption.
    BestEffort,
    Plain,
}

impl FromStr for Relay {
    /// What is wrong with the URL. It never quotes the URL, which may hold a password.
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let url = Url::parse(text).map_err(|error| {
            format!("{error}. In a password, write / as %2F, ? as %3F and # as %23")
        })?;
        let tls = url.query_pairs().find(|(name, _)| name == "tls").map(|(_, value)| value);
        let (security, default_port) = match (url.scheme(), tls.as_deref()) {
            ("smtps", _) => (Some(Security::Implicit), SUBMISSIONS_PORT),
            ("smtp", None) => (None, SMTP_PORT),
            ("smtp", Some("required")) => (Some(Security::Required), SUBMISSION_PORT),
            ("smtp", Some("unverified")) => (Some(Security::Unverified), SUBMISSION_PORT),
            ("smtp", Some("opportunistic")) => (Some(Security::Opportunistic), SUBMISSION_PORT),
            ("smtp", Some("none")) => (Some(Security::Plain), SMTP_PORT),
            ("smtp", _) => {
                return Err("tls can be required, unverified, opportunistic or none".into());
            }
            _ => return Err("it should start with smtp:// or smtps://".into()),
        };

        let host = match url.host() {
            Some(Host::Ipv6(address)) => address.to_string(),
            Some(host) => host.to_string(),
            None => return Err("it has no host".into()),
        };
        let decode = |part| {
            let decoded = crate::site::url::decode(part);
            decoded.map(String::from).ok_or("its user name or password is not UTF-8")
        };
        let credentials = match url.password() {
            Some(password) => Some(Credentials::new(decode(url.username())?, decode(password)?)),
            None => None,
        };
        let hello_name =
            Some(url.path().trim_matches('/')).filter(|name| !name.is_empty()).map(String::from);

        let port = url.port().unwrap_or(default_port);
        Ok(Self { host, port, security, credentials, hello_name })
    }
}

impl Relay {
    /// Connects, secures the connection and logs in. It greets the server as `own_name`, unless the
    /// URL has another name.
    pub(super) fn connect(&self, own_name: &str) -> Result<SmtpConnection, Failure> {
        let hello = ClientId::Domain(self.hello_name.as_deref().unwrap_or(own_name).to_owned());
        // The name is resolved once, so that the addresses that are judged are the ones used.
        let addresses: Vec<_> = (self.host.as_str(), self.port)
            .to_socket_addrs()
            .map_err(|error| Failure::new(Kind::Unreachable, format!("{}: {error}", self.host)))?
            .collect();

        let security = self.security(&addresses);
        let mut connection = self.open(&addresses, &hello, security)?;
        if let Some(credentials) = &self.credentials
            && let Err(error) = connection.auth(DEFAULT_MECHANISMS, credentials)
        {
            connection.abort();
            return Err(Failure::of_session(error));
        }
        Ok(connection)
    }

    /// Unless the URL says otherwise, a password leaves this machine only for a server that has
    /// proved who it is. Without a password to lose, any encryption is better than none, and mail
    /// servers often have a certificate that they signed themselves.
    fn security(&self, addresses: &[SocketAddr]) -> Security {
        let is_local = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
        match self.security {
            Some(chosen) => chosen,
            None if self.credentials.is_some() && !is_local => Security::Required,
            None => Security::BestEffort,
        }
    }

    fn open(
        &self,
        addresses: &[SocketAddr],
        hello: &ClientId,
        security: Security,
    ) -> Result<SmtpConnection, Failure> {
        let greet = |tls: Option<&TlsParameters>| {
            SmtpConnection::connect(addresses, Some(CONNECT_TIMEOUT), hello, tls, None)
                .map_err(Failure::of_session)
        };
        match security {
            Security::Implicit => return greet(Some(&self.tls(security)?)),
            Security::Plain => return greet(None),
            _ => {}
        }

        let mut connection = greet(None)?;
        if !connection.can_starttls() {
            if matches!(security, Security::Opportunistic | Security::BestEffort) {
                return Ok(connection);
            }
            connection.abort();
            let cause = "the mail server does not offer STARTTLS. Use smtps:// if it has that, or \
                         put ?tls=none in --smtp to send everything unencrypted";
            return Err(Failure::new(Kind::SiteRefused, cause));
        }

        match connection.starttls(&self.tls(security)?, hello) {
            Ok(()) => Ok(connection),
            Err(error) if security == Security::BestEffort => {
                tracing::warn!("STARTTLS failed, so mail is sent unencrypted: {error}");
                drop(connection);
                greet(None)
            }
            Err(error) => {
                let cause = format!(
                    "STARTTLS failed: {error}. To trust a certificate of your own, name its \
                     issuer's in SSL_CERT_FILE, or put ?tls=unverified in --smtp"
                );
                Err(Failure::new(Kind::SiteRefused, cause))
            }
        }
    }

    fn tls(&self, security: Security) -> Result<TlsParameters, Failure> {
        let takes_any_certificate = matches!(security, Security::Unverified | Security::BestEffort);
        TlsParameters::builder(self.host.clone())
            .dangerous_accept_invalid_certs(takes_any_certificate)
            .build()
            .map_err(Failure::of_session)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn relay(url: &str) -> Relay {
        url.parse().unwrap()
    }

    #[test]
    fn a_password_leaves_the_machine_unprotected_only_if_the_url_says_so() {
        let cases: [(&str, &[&str], Security); 7] = [
            ("smtp://u:pw@mail.example", &["192.0.2.1:25"], Security::Required),
            ("smtp://u:pw@mail.example", &["127.0.0.1:25", "192.0.2.1:25"], Security::Required),
            ("smtp://u:pw@localhost", &["127.0.0.1:25", "[::1]:25"], Security::BestEffort),
            ("smtp://mail.example", &["192.0.2.1:25"], Security::BestEffort),
            ("smtp://u:pw@mail.example?tls=none", &["192.0.2.1:25"], Security::Plain),
            ("smtp://localhost?tls=required", &["127.0.0.1:587"], Security::Required),
            ("smtps://localhost?tls=none", &["127.0.0.1:465"], Security::Implicit),
        ];
        for (url, addresses, expected) in cases {
            let addresses: Vec<_> = addresses.iter().map(|it| it.parse().unwrap()).collect();
            assert_eq!(relay(url).security(&addresses), expected, "{url} {addresses:?}");
        }
    }

    #[test]
    fn a_url_gives_the_address_the_login_and_the_greeting() {
        let full = relay("smtp://a%40b:p%2Fw@[::1]:2525/cms.example?tls=required");
        assert_eq!((&*full.host, full.port), ("::1", 2525));
        assert_eq!(full.credentials, Some(Credentials::new("a@b".into(), "p/w".into())));
        assert_eq!(full.hello_name.as_deref(), Some("cms.example"));

        let urls = ["smtp://a", "smtps://a", "smtp://a?tls=required", "smtp://a?tls=opportunistic"];
        assert_eq!(urls.map(|url| relay(url).port), [25, 465, 587, 587]);
    }

    #[test]
    fn a_refusal_never_shows_the_password() {
        for url in ["smtp://u:secret/@a", "u:secret@a", "smtp://u:secret@a?tls=x", "smtp:secret"] {
            assert!(!url.parse::<Relay>().err().unwrap().contains("secret"), "{url}");
        }
    }
}
