//! What an operator needs: TLS, metrics, logs and a clean stop.

use std::io::{Read, Write};

use crate::support::*;

fn certify(site: &Site, name: &str) {
    let made =
        rcgen::generate_simple_self_signed(["127.0.0.1".to_owned(), name.to_owned()]).unwrap();
    let home = site.beside("");
    home.write(&format!("{name}.pem"), made.cert.pem());
    home.write("cert.pem", made.cert.pem());
    home.write("key.pem", made.signing_key.serialize_pem());
}

#[test]
fn tls_speaks_http2_and_takes_a_new_certificate_without_a_restart() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let file = |name: &str| site.beside(name).name().to_owned();
    certify(&site, "first");
    let server =
        site.serve_flags(&["--tls-cert", &file("cert.pem"), "--tls-key", &file("key.pem")]);
    site.add_user("ann", "admins");
    let curl = |trusted: &str, path: &str, more: &[&str]| {
        let mut curl = site.command("curl");
        CommandOutput::of(
            curl.args([
                "-sSi",
                "--noproxy",
                "*",
                "--cacert",
                &file(trusted),
                &format!("{}{path}", server.origin),
            ])
            .args(more),
            "",
        )
    };
    curl("first.pem", "/a", &["--http1.1"]).ok().has("HTTP/1.1 200");
    curl("first.pem", "/a", &[]).ok().has("HTTP/2 200").has("Text of a.md");
    curl("first.pem", "/_/search?q=a", &[]).ok().has("HTTP/2 200");
    curl("first.pem", "/sitemap.xml", &[]).ok().has(&format!("{}/a", server.origin));
    let origin = format!("Origin: {}", server.origin);
    curl("first.pem", "/_/login", &["-H", &origin, "-d", "name=ann&password=correct+horse"])
        .ok()
        .has("HTTP/2 303")
        .has("Secure")
        .has("cache-control: private");

    site.beside("").write("key.pem", "half written");
    wait_until("it has looked", || {
        curl("first.pem", "/a", &[]).ok().contains("200")
            && server.log().contains("old certificate stays")
    });
    certify(&site, "second");
    wait_until("the new one is in use", || curl("second.pem", "/a", &[]).succeeded);
}

#[test]
fn metrics_are_for_admins_and_logs_hold_no_secret() {
    let site = Site::of_pages(&[("a.md", "")], &[]);
    let mut server = site.serve_flags(&[
        "--access-log",
        "--log-format",
        "json",
        "--log",
        "debug",
        "--trusted-proxy",
        "127.0.0.1",
    ]);
    let setup = server.next_line().split_once(&server.origin).unwrap().1.to_owned();
    server.page(&setup);
    let token = site.add_user("boss", "admins");
    let admin = server.with_token(&token);
    let preview = text(&admin.save("content/b.md", "B", json!({}))["preview_url"]).to_owned();
    server.page(&format!("{preview}b"));
    server.get(&format!("/{preview}"));
    server.log_in("boss", PASSWORD);
    (0..3).for_each(|_| _ = server.with("x-forwarded-for", "192.0.2.7").page("/a"));

    server.get("/_/metrics").is(401);
    server.user("ed", "editors").get("/_/metrics").is(403);
    let metrics = admin.page("/_/metrics");
    metrics
        .has("\npleach_page_cache_hits_total 2\n")
        .has("\npleach_changes_waiting 1\n")
        .has("{code=\"4xx\"} 3\n")
        .has("le=\"+Inf\"");
    let log = server.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(
        lines
            .iter()
            .filter(|it| it["path"] == "/a" && it["client"] == "192.0.2.7" && it["status"] == 200)
            .count(),
        3
    );
    log.has("/_/preview/-/b");
    for secret in [&token, PASSWORD, &preview, setup.split('=').next_back().unwrap()] {
        log.lacks(secret);
        metrics.lacks(secret);
    }
}

#[test]
fn a_warning_names_its_request_and_shows_no_secret() {
    let script = r#"
        fn resolvers() { [#{ id: "fussy", chain: "permission" }] }
        fn fussy(question) {
            if question.user == () && question.path == "content/b.md" { throw "while routing"; }
        }
        fn after_render(page) { if page.url == "/a" { throw "while rendering"; } }
        fn before_publish(file) { if file.path == "content/c.md" { throw "while writing"; } }
    "#;
    let site = Site::of_pages(&[("a.md", "")], &[("hooks/failing.rhai", script)]);
    let server = site.serve_flags(&["--log", "warn", "--log-format", "json"]);
    let change = server.user("ed", "editors").save("content/b.md", "B", json!({}));
    let preview = text(&change["preview_url"]);

    server.page("/a?key=hunter2");
    server.get(&format!("{preview}b?key=hunter2")).is(404);
    server.user("rev", "reviewers").publish("content/c.md", "C");

    let log = server.log();
    let request_behind = |warning: &str| {
        let line = log.lines().find(|line| line.contains(warning)).expect(warning);
        let span = &serde_json::from_str::<Value>(line).unwrap()["spans"][0];
        format!("{} {}", text(&span["method"]), text(&span["path"]))
    };
    assert_eq!(request_behind("while rendering"), "GET /a");
    assert_eq!(request_behind("while routing"), "GET /_/preview/-/b");
    request_behind("while writing").has(" /_/api/v1/");

    let token = preview.trim_end_matches('/').rsplit('/').next().unwrap();
    log.lacks(token).lacks("hunter2");
}

#[test]
fn a_stop_finishes_the_request_under_way_and_commits_what_was_dropped() {
    let site = Site::with(&[("content/a.md", "A")]);
    let mut server = site.serve();
    let token = site.add_user("rev", "reviewers");
    let address = server.origin.replace("http://", "");
    let body = json!({ "publish": true, "files": [{ "path": "content/late.md", "text": "Late" }] })
        .to_string();
    let mut stream = std::net::TcpStream::connect(&address).unwrap();
    let head = format!(
        "Host: x\r\nAuthorization: Bearer {token}\r\nExpect: 100-continue\r\nContent-Length: {}",
        body.len()
    );
    write!(stream, "POST /_/api/v1/changes HTTP/1.1\r\n{head}\r\n\r\n").unwrap();
    stream.read_exact(&mut [0; 25]).unwrap();
    site.write("content/a.md", "Dropped");
    server.wait_for_text("/a", "Dropped");
    server.signal(rustix::process::Signal::TERM);
    wait_until("it takes no more", || std::net::TcpStream::connect(&address).is_err());
    stream.write_all(body.as_bytes()).unwrap();
    std::io::read_to_string(stream).unwrap().has("201 Created");
    wait_until("it has ended", || server.has_ended());
    assert_eq!(
        ["a", "late"].map(|name| site.committed(&format!("content/{name}.md")).unwrap()),
        ["Dropped", "Late"]
    );
}

#[test]
fn completions_load_and_a_missing_git_is_named_before_anything_is_written() {
    let site = Site::missing();
    let script = CommandOutput::of(site.binary().args(["completions", "bash"]), "").ok();
    let ask = "COMP_WORDS=(pleach bac); COMP_CWORD=1; _pleach pleach bac pleach; echo $COMPREPLY";
    assert_eq!(
        CommandOutput::of(&mut site.command("bash"), &format!("{script}\n{ask}")).ok(),
        "backup"
    );
    CommandOutput::of(site.binary().env("PATH", "/nowhere").args(["serve", site.name()]), "")
        .refused()
        .has("needs the git program");
    assert!(!site.root.exists());
}

#[test]
fn the_set_up_link_can_be_opened_when_every_address_is_listened_on() {
    let mut server = Site::missing().serve_flags(&["--listen", "0.0.0.0:0"]);
    let port = server.origin.strip_prefix("http://0.0.0.0:").unwrap().to_owned();
    server.next_line().has(&format!(" http://localhost:{port}/_/setup?token="));
}

#[test]
fn commands_print_links_to_the_public_addresses() {
    let site =
        Site::of_pages(&[("a.md", "")], &[("site.toml", "base_url = 'https://example.org'")]);
    let server = site.serve_flags(&["--admin-url", "https://admin.example.org"]);
    site.add_user("ann", "editors");
    let invitation = || site.pleach(&["user", "invite", "ann"]).ok();
    invitation().has("https://admin.example.org/_/");
    server.stop();
    invitation().has("https://example.org/_/");

    let server = site.serve();
    let change = server.user("bob", "editors").save("content/b.md", "New", json!({}));
    site.pleach(&["changes", "show", text(&change["id"])])
        .ok()
        .has("https://example.org/_/preview/");
}
