//! HTTP's methods, conditions and ranges, over both versions.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::*;

const VERSIONS: [&str; 2] = ["--http1.1", "--http2"];

/// A site that is served over TLS, since only that has HTTP/2.
struct Host {
    site: Site,
    server: Server,
}

/// The last response that curl got.
struct Answer {
    status: u16,
    /// The header lines, without the date.
    headers: Vec<String>,
    body: String,
}

impl Answer {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

impl Host {
    fn start() -> Self {
        let site = Site::with(&[
            ("content/a.md", &"Hornbeam and lime. ".repeat(200)),
            ("content/a.css", &"p { color: green }\n".repeat(200)),
            ("content/small.txt", "0123456789"),
            ("content/empty.txt", ""),
        ]);
        // The byte that is not UTF-8 keeps this file out of the memory cache.
        site.write("content/large.bin", [&b"0123456789"[..], &[0xff; 1 << 20], b"end"].concat());

        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        site.beside("").write("cert.pem", made.cert.pem());
        site.beside("").write("key.pem", made.signing_key.serialize_pem());
        let [cert, key] = ["cert.pem", "key.pem"].map(|name| site.beside(name));
        let server = site.serve_flags(&["--tls-cert", cert.name(), "--tls-key", key.name()]);
        Self { site, server }
    }

    #[track_caller]
    fn curl(&self, version: &str, path: &str, args: &[&str]) -> Answer {
        let mut curl = self.site.command("curl");
        curl.args(["-sSi", version, "--cacert", self.site.beside("cert.pem").name()]).args(args);
        let output = CommandOutput::of(curl.arg(format!("{}{path}", self.server.origin)), "");
        assert!(output.succeeded, "{version} {path} {args:?}: {}", output.stderr);

        let (head, body) = output.stdout.split_once("\r\n\r\n").unwrap();
        let mut lines = head.lines();
        let status_line = lines.next().unwrap();
        status_line.has(&version.replace("--http", "HTTP/"));
        let mut headers: Vec<_> =
            lines.filter(|line| !line.starts_with("date:")).map(String::from).collect();
        headers.sort();
        Answer {
            status: status_line.between(" ", " ").parse().unwrap(),
            headers,
            body: body.into(),
        }
    }

    fn check_head(&self, version: &str) {
        let paths = ["/a", "/a.css", "/large.bin", "/feed.xml", "/missing", "/_/api/v1/status"];
        for path in paths {
            let get = self.curl(version, path, &["--compressed"]);
            let head = self.curl(version, path, &["--compressed", "--head"]);
            assert_eq!((head.status, head.headers), (get.status, get.headers), "{path}");
        }
        let head = self.curl(version, "/small.txt", &["--head", "--range", "0-1"]);
        assert_eq!((head.status, head.header("content-length")), (200, Some("10")));
    }

    fn check_methods(&self, version: &str) {
        let cases = [
            ("OPTIONS", "/a", 204, Some("GET, HEAD, OPTIONS")),
            ("OPTIONS", "/_/login", 204, Some("GET, HEAD, POST, OPTIONS")),
            ("GET", "/site.git/git-upload-pack", 405, Some("POST, OPTIONS")),
            ("DELETE", "/_/api/v1/status", 405, Some("GET, HEAD, OPTIONS")),
            ("PROPFIND", "/a", 501, None),
        ];
        for (method, path, status, allowed) in cases {
            let answer = self.curl(version, path, &["-X", method]);
            assert_eq!((answer.status, answer.header("allow")), (status, allowed), "{path}");
            assert_eq!(answer.header("content-length").is_none(), status == 204, "{path}");
            assert_eq!(answer.body.starts_with('{'), path.contains("/api/"), "{}", answer.body);
        }
    }

    fn check_conditions(&self, version: &str) {
        for path in ["/a", "/_/theme/site.css"] {
            let ask =
                |condition: &str| self.curl(version, path, &["--compressed", "-H", condition]);
            let full = ask("If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT");
            let weak = full.header("etag").unwrap();
            let strong = weak.strip_prefix("W/").unwrap();

            let fresh = ask(&format!("If-None-Match: \"other\", {strong}"));
            let mut unchanging = full.headers.clone();
            unchanging.retain(|line| !line.starts_with("content-"));
            assert_eq!((fresh.status, fresh.headers), (304, unchanging), "{path}");

            assert_eq!(ask(&format!("If-Match: {strong}")).status, 200);
            assert_eq!(ask(&format!("If-Match: {weak}")).status, 412);
        }
        assert_eq!(self.curl(version, "/missing", &["-H", "If-Match: \"x\""]).status, 404);
        assert_eq!(self.curl(version, "/_/health", &["-H", "If-Match: \"x\""]).status, 412);
        assert_eq!(self.curl(version, "/_/health", &["-H", "If-None-Match: *"]).status, 304);
    }

    fn check_ranges(&self, version: &str) {
        for (path, media_type, size, end) in [
            ("/small.txt", "text/plain; charset=utf-8", 10, "789"),
            ("/large.bin", "application/octet-stream", 13 + (1 << 20), "end"),
        ] {
            let answer = self.curl(version, path, &["--range", "-3,9999999-,1-2"]);
            let boundary =
                answer.header("content-type").unwrap().between("byteranges; boundary=", ";");
            let part = |range: &str, text: &str| {
                let range = format!("Content-Range: bytes {range}/{size}");
                format!("--{boundary}\r\nContent-Type: {media_type}\r\n{range}\r\n\r\n{text}\r\n")
            };
            let last = part(&format!("{}-{}", size - 3, size - 1), end);
            assert_eq!(answer.body, format!("{last}{}--{boundary}--\r\n", part("1-2", "12")));
            assert_eq!(answer.status, 206);
        }
        let past = self.curl(version, "/small.txt", &["--range", "10-,99999999999999999999999-"]);
        assert_eq!((past.status, past.header("content-range")), (416, Some("bytes */10")));
        assert_eq!(self.curl(version, "/empty.txt", &["--range", "-5"]).status, 200);
    }
}

#[test]
fn curl_gets_the_same_answers_over_both_versions() {
    let host = Host::start();
    for version in VERSIONS {
        host.check_head(version);
        host.check_methods(version);
        host.check_conditions(version);
        host.check_ranges(version);
    }

    // curl sends at most 64 KB of headers over HTTP/2, where each one counts as 32 bytes more.
    let headers = host.site.beside("headers");
    for (version, count, length, status) in
        [("--http1.1", 9, 10_000, 431), ("--http2", 1200, 30, 431), ("--http2", 6, 10_000, 200)]
    {
        let lines: Vec<_> = (0..count).map(|n| format!("x{n}: {}", "a".repeat(length))).collect();
        host.site.beside("").write("headers", lines.join("\n"));
        let answer = host.curl(version, "/a", &["-H", &format!("@{}", headers.name())]);
        assert_eq!(answer.status, status, "{version} {count}");
    }

    // Over HTTP/2, browsers send each cookie in a field of its own.
    host.site.add_user("ann", "admins");
    let form = format!("name=ann&password={}", PASSWORD.replace(' ', "+"));
    let login = host.curl("--http2", "/_/login", &["-d", &form]);
    let cookie = format!("cookie: {}", login.header("set-cookie").unwrap().between("", ";"));
    let nghttp = |headers: &[&str]| {
        let mut nghttp = host.site.command("nghttp");
        nghttp.arg("-nv").args(headers.iter().flat_map(|header| ["-H", header]));
        CommandOutput::of(nghttp.arg(format!("{}/a", host.server.origin)), "").ok()
    };
    nghttp(&["cookie: a=b", &cookie, "cookie: c=d"]).has("cache-control: private");
    nghttp(&["host: other.example"]).has(":status: 400");
}

#[test]
fn a_request_that_could_be_misread_is_refused_and_the_client_is_told() {
    let site = Site::with(&[("content/a.md", "A")]);
    let server = site.serve();
    let connect = || TcpStream::connect(server.origin.replace("http://", "")).unwrap();
    let ask = |head: &str, body: &[u8]| {
        let mut stream = connect();
        stream.write_all(format!("{head}\r\nConnection: close\r\n\r\n").as_bytes()).unwrap();
        stream.write_all(body).unwrap();
        std::io::read_to_string(stream).unwrap()
    };

    // The first request puts the page into the cache, which must not answer the bad ones.
    let cases = [
        ("GET /a HTTP/1.0", " 200 "),
        ("GET /a HTTP/1.1", " 400 "),
        ("GET /a HTTP/1.1\r\nHost: a\r\nHost: b", " 400 "),
        ("GET a HTTP/1.1\r\nHost: a", " 400 "),
        ("GET http://b.example/sitemap.xml HTTP/1.1\r\nHost: a", "http://b.example/a"),
        ("OPTIONS * HTTP/1.1\r\nHost: a", "allow: GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"),
        ("POST /_/login HTTP/1.1\r\nHost: a", "www-authenticate: Bearer"),
        ("POST /_/login HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked", " 501 "),
        ("POST /_/api/v1/uploads HTTP/1.1\r\nHost: a\r\nContent-Encoding: gzip", " 415 "),
        ("PATCH /_/api/v1/pages/content/a.md HTTP/1.1\r\nHost: a\r\nIf-Match: \"x\"", " 412 "),
    ];
    for (head, expected) in cases {
        ask(head, b"").has(expected);
    }

    // These clients send everything before they read, and it is more than a socket's buffers hold.
    let body = vec![b'a'; 16 << 20];
    let upload =
        format!("POST /_/api/v1/uploads HTTP/1.1\r\nHost: a\r\nContent-Length: {}", body.len());
    ask(&upload, &body).has(" 401 ");
    ask(&format!("GET /a HTTP/1.1\r\nHost: a\r\nCookie: {}", "a".repeat(90_000)), &body)
        .has(" 431 ");

    // A client that waits for permission is refused before it has sent its body.
    let mut stream = connect();
    write!(stream, "{upload}\r\nExpect: 100-continue\r\n\r\n").unwrap();
    let mut status = [0; 12];
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 401");
}

#[test]
fn a_page_is_decoded_as_a_browser_would() {
    let site = Site::with(&[]);
    let late = format!("<!--{:2000}--><meta charset=iso-8859-2>", "");
    let commented = r#"<!--<meta charset="iso-8859-2">--><meta charset="iso-8859-1">"#;
    site.write("content/late.html", [late.as_bytes(), b"<p>tr\xe8s"].concat());
    site.write("content/commented.html", [commented.as_bytes(), b"<p>tr\xe8s"].concat());
    let server = site.serve();
    server.page("/late").has("trčs");
    server.page("/commented").has("très");
}
