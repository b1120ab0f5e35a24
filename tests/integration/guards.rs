//! What stands between the site and a careless or hostile client.

use std::io::{Read, Write};
use std::net::TcpStream;

use fastrand::Rng;

use crate::support::*;

#[test]
fn a_login_cookie_alone_cannot_change_accounts_or_code() {
    let site = Site::with(&[]);
    let server = site.serve();
    let by_token = server.user("boss", "admins");
    let by_cookie = server.log_in("boss", PASSWORD);
    let layout = by_token.save("layouts/a.hbs", "A", json!({}));
    by_cookie.publish("content/a.md", "A");
    let attempts = |client: &Client| {
        [
            client.try_save("hooks/a.rhai", "", json!({})),
            client.decide(&layout, "merge"),
            client.api("POST", "tokens", json!({})),
            client.api("POST", "users", json!({ "name": "x" })),
        ]
    };
    let guessed = by_cookie.with("pleach-password", "wrong").api("POST", "tokens", json!({}));
    for refusal in attempts(&by_cookie).into_iter().chain([guessed]) {
        assert_eq!(refusal.is(403).json()["needs_password"], true);
    }
    assert_eq!(
        attempts(&by_cookie.with("pleach-password", PASSWORD)).map(|reply| reply.status),
        [201, 200, 201, 201]
    );
    let guess = || by_cookie.with("pleach-password", "wrong").get("/_/api/v1/status").status;
    assert_eq!((0..10).position(|_| guess() == 401), Some(9));
}

#[test]
fn the_admin_can_have_an_origin_of_its_own() {
    let site = Site::with(&[("content/a.html", "<script>1</script>")]);
    let server =
        site.serve_with(|command| _ = command.args(["--admin-url", "http://admin.example/"]));
    site.add_user("boss", "admins");
    let on_site = server.log_in("boss", PASSWORD);
    on_site.get("/_/api/v1/status").is(401);
    on_site.with("x-forwarded-host", "admin.example").get("/_/api/v1/status").is(401);
    assert_eq!(
        on_site.get("/_/admin/changes").is(302).header("location"),
        "http://admin.example/_/admin/changes"
    );

    on_site.get("/_/admin/people/a.css").is(302);
    let on_admin = on_site.with("host", "admin.example");
    on_admin.get("/_/admin").is(200).header("content-security-policy").has("default-src 'none'");
    assert_eq!(on_admin.get("/a").is(302).header("location"), format!("{}/a", server.origin));
}

#[test]
fn one_address_can_submit_only_so_often() {
    let site = Site::with(&[("site.toml", "[access]\ndefault = 'comment'")]);
    for (proxy, last) in [("10.0.0.0/8", 429), ("127.0.0.1", 303)] {
        let server = site.serve_with(|command| {
            _ = command.args(["--rate-limit", "2", "--trusted-proxy", proxy])
        });
        let submit = |via: &str| {
            server
                .with("x-forwarded-for", via)
                .post_form("/_/submit", &[("parent", "/"), ("title", "T"), ("body", "My words")])
        };
        submit("1.1.1.1, 2001:db8::1").is(303);
        submit("2.2.2.2, 2001:db8::2").is(303);
        submit("3.3.3.3, 2001:db8::3").is(429).text().has("try again in").has("My words");
        submit("192.0.2.9:5123").is(last);
    }
}

#[test]
fn what_is_too_large_is_refused() {
    let site = Site::with(&[]);
    site.add_user("rev", "reviewers");
    let (server, ftp) = site.serve_ftp(&["--max-upload", "1"]);
    let mut ftp = Ftp::log_in(&ftp, "rev", PASSWORD).unwrap();
    ftp.store("a.bin", &"x".repeat(1 << 20)).unwrap();
    ftp.store("b.bin", &"x".repeat((1 << 20) + 1)).unwrap_err().to_string().has("1 MB at most");
    let clone = server.clone_as("dev", "reviewers");
    let mut noise = vec![0; 2 << 20];
    Rng::with_seed(1).fill(&mut noise);
    clone.write("content/noise.bin", noise);
    clone.commit("content/b.md", "B");
    clone.try_git(&["push"]).refused().has("exceeds maximum allowed size");
    assert!(
        !server
            .with("x-long", &"x".repeat(200_000))
            .try_send("GET", "/", b"")
            .is_ok_and(|reply| reply.status == 200)
    );
    let deep = format!("{}1{}", "[".repeat(100_000), "]".repeat(100_000));
    let reviewer = server.log_in("rev", PASSWORD);
    for page in [format!("+++\na = {deep}\n+++"), format!("---\na: {deep}\n---")] {
        reviewer.try_save("content/a.md", &page, json!({})).is(422);
    }
    reviewer
        .send(
            "PATCH",
            "/_/api/v1/pages/content/a.md",
            format!("{{\"attributes\": {{\"a\": {deep}}}}}").as_bytes(),
        )
        .is(400);
}

#[test]
fn no_spelling_of_a_path_reaches_git_or_leaves_the_site() {
    const PARTS: [&str; 20] = [
        "..",
        ".",
        "%2e%2e",
        "%2E.",
        "%252e%252e",
        "..%2f..",
        "..%5c",
        "\\..",
        "%00",
        "",
        ".git",
        ".GIT",
        "%2egit",
        "git~1",
        "config",
        "content",
        "up",
        "git",
        "outside.txt",
        "dir",
    ];
    let site = Site::with(&[("content/dir/a.md", "A")]);
    site.beside("").write("outside.txt", "Quince");
    for (link, target) in
        [("up", "../.."), ("git", "../.git"), ("outside.txt", "../../outside.txt")]
    {
        std::os::unix::fs::symlink(target, site.path(&format!("content/{link}"))).unwrap();
    }
    let (server, ftp) = site.serve_ftp(&[]);
    let token = site.add_user("boss", "admins");
    let mut rng = Rng::with_seed(1);
    site.git(&["config", "test.word", "Quince"]);
    let admin = server.with_token(&token);
    let mut ftp = Ftp::log_in(&ftp, "boss", &token).unwrap();
    for round in 0..400 {
        let path = (0..rng.usize(1..5))
            .map(|_| PARTS[rng.usize(..PARTS.len())])
            .collect::<Vec<_>>()
            .join("/");
        for prefix in [
            "/",
            "/_/theme/",
            "/site.git/",
            "/_/api/v1/files/content/",
            "/_/admin/edit?path=content/",
        ] {
            // A client library would tidy the path.
            let mut stream =
                TcpStream::connect(server.origin.trim_start_matches("http://")).unwrap();
            write!(stream, "GET {prefix}{path} HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n")
                .unwrap();
            let mut answer = String::new();
            stream.read_to_string(&mut answer).unwrap();
            answer.lacks("Quince").lacks(" 500 ");
        }
        if let Ok(mut data) = ftp.begin(&format!("RETR {path}")) {
            std::io::read_to_string(&mut data).unwrap().lacks("Quince");
            ftp.reply().unwrap();
        }
        if round % 4 == 0 {
            assert!(
                admin
                    .try_save(&format!("content/{path}"), "Written", json!({ "publish": true }))
                    .status
                    < 500,
                "{path}"
            );
        }
    }
    assert_eq!(
        [site.beside("").read("outside.txt"), site.git(&["config", "test.word"])],
        ["Quince", "Quince"]
    );
    CommandOutput::of(
        site.beside("").command("grep").args(["-rlx", "Written", "--exclude-dir=content", "."]),
        "",
    )
    .refused();
}
