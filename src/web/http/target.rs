//! Checks how a request names its host and its target, in any of the forms that HTTP allows.

use axum::http::{Method, Request, Uri, Version, header};

use crate::urls;

/// Fails if the target or the host is missing, malformed or ambiguous. A proxy in front might read
/// such a request in another way than this server does.
///
/// This runs for every request, so it must stay cheap.
pub fn validate<B>(request: &Request<B>) -> Result<(), &'static str> {
    let mut hosts = request.headers().get_all(header::HOST).iter();
    let host = hosts.next().map(|host| host.as_bytes());
    if hosts.next().is_some() || host.is_some_and(|host| !is_host(host)) {
        return Err("a request needs one Host header, with a name and perhaps a port");
    }

    let uri = request.uri();
    let is_for_whole_server = request.method() == Method::OPTIONS && is_asterisk(uri);
    if !uri.path().starts_with('/') && !is_for_whole_server {
        return Err("a request's target has to be a path or a whole URL");
    }

    let version = request.version();
    let Some(authority) = uri.authority().map(|authority| authority.as_str().as_bytes()) else {
        // A load balancer's health check often has none, and its answer is the same for any host.
        let needs_none = version == Version::HTTP_10 || urls::HEALTH.covers(uri.path());
        return if host.is_some() || needs_none {
            Ok(())
        } else {
            Err("the request has no Host header")
        };
    };
    if !matches!(uri.scheme_str(), Some("http" | "https")) || !is_host(authority) {
        return Err("a request's URL has to start with http:// or https://, and have no user name");
    }

    // In HTTP/1 a whole URL replaces the Host header, but in HTTP/2 the two have to agree.
    if version == Version::HTTP_2 && host.is_some_and(|host| !is_same_https_host(host, authority)) {
        return Err("the Host header and :authority name different hosts");
    }
    Ok(())
}

/// Whether the target is `*`, which stands for the server as a whole.
pub fn is_asterisk(uri: &Uri) -> bool {
    uri.path() == "*"
}

/// Moves the host of a whole URL into the `Host` header, so that handlers find it in one place.
pub fn normalize<B>(request: &mut Request<B>) {
    let uri = request.uri();
    let Some(host) = uri.authority().and_then(|host| host.as_str().parse().ok()) else { return };
    let path = uri.path_and_query().cloned().map_or_else(Uri::default, Uri::from);

    request.headers_mut().insert(header::HOST, host);
    *request.uri_mut() = path;
}

/// Whether `host` has only the characters that RFC 3986 allows in a host and a port.
fn is_host(host: &[u8]) -> bool {
    let is_usual = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b':');
    host.iter().all(|byte| is_usual(byte) || b"_[]~%!$&'()*+,;=".contains(byte))
}

fn is_same_https_host(one: &[u8], other: &[u8]) -> bool {
    let [one, other] = [one, other].map(|host| host.strip_suffix(b":443").unwrap_or(host));
    one.eq_ignore_ascii_case(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(version: Version, line: &str, hosts: &[&str]) -> Request<()> {
        let (method, target) = line.split_once(' ').unwrap();
        let request = Request::builder().version(version).method(method).uri(target);
        hosts.iter().fold(request, |request, host| request.header("host", *host)).body(()).unwrap()
    }

    #[test]
    fn a_request_names_exactly_one_host() {
        let cases: [(Version, &str, &[&str], bool); 18] = [
            (Version::HTTP_11, "GET /_/health", &[], true),
            (Version::HTTP_11, "GET /", &["My_Host-1.example:8080"], true),
            (Version::HTTP_11, "GET /", &["[::1]:80"], true),
            (Version::HTTP_11, "GET /", &[], false),
            (Version::HTTP_10, "GET /", &[], true),
            (Version::HTTP_11, "GET /", &["a", "a"], false),
            (Version::HTTP_11, "GET /", &["a/b"], false),
            (Version::HTTP_11, "GET /", &["a, b"], false),
            (Version::HTTP_11, "GET /", &["ann@a"], false),
            (Version::HTTP_11, "GET http://a", &["b"], true),
            (Version::HTTP_11, "GET http://ann@a/", &["a"], false),
            (Version::HTTP_11, "GET ftp://a/", &["a"], false),
            (Version::HTTP_11, "GET a:80", &["a"], false),
            (Version::HTTP_11, "GET *", &["a"], false),
            (Version::HTTP_11, "OPTIONS *", &["a"], true),
            (Version::HTTP_2, "GET https://a/", &[], true),
            (Version::HTTP_2, "GET https://a/", &["A:443"], true),
            (Version::HTTP_2, "GET https://a/", &["b"], false),
        ];
        for (version, line, hosts, is_valid) in cases {
            let outcome = validate(&request(version, line, hosts));
            assert_eq!(outcome.is_ok(), is_valid, "{version:?} {line} {hosts:?}");
        }
    }

    #[test]
    fn a_whole_url_replaces_the_host_header() {
        let mut request = request(Version::HTTP_11, "GET http://a:81?b", &["other"]);
        normalize(&mut request);
        assert_eq!(request.headers()["host"], "a:81");
        assert_eq!(request.uri().to_string(), "/?b");
    }
}
