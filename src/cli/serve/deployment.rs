//! The flags that tell `serve` what is around it: proxies, a mail server, the admin's address.

use std::net::IpAddr;

use clap::Args;
use ipnet::IpNet;
use lettre::Address;

use crate::cli::{CliError, Result};
use crate::mail::Relay;
use crate::web::Throttle;

#[derive(Args)]
pub struct DeploymentArgs {
    /// An address for the admin alone, such as https://admin.example.org, which leads to this
    /// server too
    #[arg(long, env = "PLEACH_ADMIN_URL", value_name = "URL", value_parser = parse_origin)]
    pub admin_url: Option<String>,

    /// The mail server, as smtps://USER:PASSWORD@HOST, smtp://HOST?tls=required or smtp://HOST:PORT
    #[arg(long, env = "PLEACH_SMTP", value_name = "URL", hide_env_values = true)]
    smtp: Option<String>,

    /// The sender of mail [default: pleach@ and the host of base_url]
    #[arg(long, env = "PLEACH_MAIL_FROM", value_name = "ADDRESS")]
    pub mail_from: Option<Address>,

    /// A proxy, or a network of them, whose X-Forwarded-For is believed. Repeat it for more than
    /// one
    #[arg(long, env = "PLEACH_TRUSTED_PROXY", value_name = "ADDR")]
    #[arg(value_delimiter = ',', value_parser = parse_network)]
    trusted_proxy: Vec<IpNet>,

    /// How many submissions, ratings and reset requests one address may send in ten minutes
    #[arg(long, env = "PLEACH_RATE_LIMIT", default_value_t = 20, value_name = "COUNT")]
    rate_limit: u32,

    /// Let a CDN keep public pages for this long without asking again
    #[arg(long, env = "PLEACH_CDN_MAX_AGE", default_value_t = 0, value_name = "SECONDS")]
    pub cdn_max_age: u32,

    /// Log each request
    #[arg(long, env = "PLEACH_ACCESS_LOG", value_parser = clap::builder::BoolishValueParser::new())]
    pub access_log: bool,
}

/// Checks that a URL is only a scheme and a host, and spells it as a browser would.
pub fn parse_origin(url: &str) -> std::result::Result<String, &'static str> {
    let url = url.trim_end_matches('/').to_ascii_lowercase();
    let is_host = |host: &str| {
        !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-.:[]".contains(c))
    };

    match url.split_once("://") {
        // A browser leaves the default port out of its Host header.
        Some(("http", host)) if is_host(host) => Ok(url.trim_end_matches(":80").to_owned()),
        Some(("https", host)) if is_host(host) => Ok(url.trim_end_matches(":443").to_owned()),
        _ => Err("it should be like https://admin.example.org, with no path"),
    }
}

/// Parses a network, or a single address as a network of one.
fn parse_network(text: &str) -> std::result::Result<IpNet, &'static str> {
    let text = text.trim();
    text.parse::<IpNet>()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "it should be like 10.0.0.1 or 10.0.0.0/8")
}

impl DeploymentArgs {
    pub fn throttle(&self) -> Throttle {
        Throttle::new(self.rate_limit, self.trusted_proxy.clone())
    }

    /// The mail server, if one was given. Its URL is parsed here because clap's error would print
    /// it, with its password.
    pub fn smtp(&self) -> Result<Option<Relay>> {
        let relay = self.smtp.as_deref().map(str::parse::<Relay>).transpose();
        relay.map_err(|error| CliError::Input(format!("--smtp cannot be used: {error}")))
    }
}
